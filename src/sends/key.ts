// The database's key, which makes the tokens in links and the ids of sends.
import { createCipheriv, createHmac, createSecretKey, type KeyObject } from 'node:crypto';
import { same } from '../core/same.js';

/** What each kind of link carries. The kinds are one letter long, since a link must fit in a text. */
interface Contents {
  /** Sends a signal. */
  s: [run: string, name: string];
  /** Shows an incident, and acknowledges it. `to` is whom it was sent to, or empty. */
  i: [incident: string, to: string];
  /** Unsubscribes. */
  u: [address: string, list: string];
  /** Stands for that in a preview, and does nothing. */
  p: [list: string];
  /** Shows a message's output. `expiresAt` is in milliseconds since 1970, and `result` is empty unless that is shown too. */
  w: [message: string, expiresAt: string, result: string];
  /** Takes Twilio's word on one message or call. */
  t: [send: string, to: string];
}

export type Opened = { [Kind in keyof Contents]: { kind: Kind; fields: Contents[Kind] } }[keyof Contents];

const SIGNATURE_BYTES = 12;

export class LinkKey {
  // Node is slow to take bytes for a key each time.
  readonly #key: KeyObject;
  readonly #cipherKey: KeyObject;

  constructor(key: Buffer) {
    this.#key = createSecretKey(key);
    this.#cipherKey = createSecretKey(this.#sign('cipher', ''));
  }

  /**
   * A token that cannot be read or altered without the key. It is the signature of the contents, and then the contents,
   * encrypted with that signature as the nonce. Tokens are in people's inboxes for ever, so this format cannot change.
   */
  seal<Kind extends keyof Contents>(kind: Kind, ...fields: Contents[Kind]): string {
    const plain = Buffer.from(kind + fields.join('\0'));
    const signature = this.#sign('link', plain).subarray(0, SIGNATURE_BYTES);
    return Buffer.concat([signature, this.#crypt(signature, plain)]).toString('base64url');
  }

  /** What a token holds, or undefined if `seal` did not make it with this key. */
  open(token: string): Opened | undefined {
    const bytes = Buffer.from(token, 'base64url');
    if (bytes.length <= SIGNATURE_BYTES) return undefined;
    const plain = this.#crypt(bytes.subarray(0, SIGNATURE_BYTES), bytes.subarray(SIGNATURE_BYTES)).toString();
    const opened = { kind: plain.slice(0, 1), fields: plain.slice(1).split('\0') } as Opened;
    return same(token, this.seal(opened.kind, ...opened.fields)) ? opened : undefined;
  }

  /** The same id whenever `parts` are the same. Its end is a signature, by which `owns` knows it once its record has gone. */
  sendId(parts: unknown[]): string {
    return this.#signed(this.#sign('send', JSON.stringify(parts)).toString('hex', 0, 12));
  }

  /** Whether this is the id of one of this database's sends, and not of another app's or stage's. */
  owns(id: string): boolean {
    return id === this.#signed(id.slice(0, 24));
  }

  #signed(start: string): string {
    return start + this.#sign('owner', start).toString('hex', 0, 4);
  }

  #sign(purpose: string, data: string | Buffer): Buffer {
    return createHmac('sha256', this.#key).update(`${purpose}\0`).update(data).digest();
  }

  #crypt(signature: Buffer, data: Buffer): Buffer {
    const cipher = createCipheriv('aes-256-ctr', this.#cipherKey, Buffer.concat([signature], 16));
    return Buffer.concat([cipher.update(data), cipher.final()]);
  }
}
