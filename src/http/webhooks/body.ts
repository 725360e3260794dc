import { isUtf8 } from 'node:buffer';
import { MIMEType } from 'node:util';
import { decodeWith, encodingOf } from '../../core/decode.js';
import { PushpopError } from '../../core/errors.js';
import { parseJson } from '../../core/json.js';
import { show } from '../../core/text.js';
import type { Field, RawRequest, WebhookRequest } from '../../jobs/webhook.js';
import { toJson } from '../../message/payload.js';
import { Refusal } from '../refusal.js';

/** Fields by name. A repeated name gives a list. */
export function collect(entries: Iterable<[string, Field]>): Record<string, Field> {
  const lists = new Map<string, Field[]>();
  for (const [name, value] of entries) {
    if (!lists.get(name)?.push(value)) lists.set(name, [value]);
  }
  lists.delete('__proto__');
  return Object.fromEntries([...lists].map(([name, list]) => [name, list.length > 1 ? list : (list[0] as Field)]));
}

/** A byte-order mark wins over the declared charset, as it does in a browser. */
function charsetOf(raw: Uint8Array, declared: string | null | undefined): string {
  if (raw[0] === 0xef && raw[1] === 0xbb && raw[2] === 0xbf) return 'utf-8';
  const marked = (raw[0] === 0xff && raw[1] === 0xfe) || (raw[0] === 0xfe && raw[1] === 0xff);
  return marked || !declared ? encodingOf(raw) : declared;
}

function decoderFor(charset: string): (bytes: Uint8Array) => string {
  try {
    const decoder = new TextDecoder(charset, { fatal: true });
    return (bytes) => {
      try {
        return decodeWith(decoder, bytes);
      } catch {
        throw new Refusal(400, `the body is not valid ${decoder.encoding}. Name its charset in Content-Type.`);
      }
    };
  } catch {
    throw new Refusal(400, `the charset ${show(charset)} is unknown. Send UTF-8.`);
  }
}

export function readJson(text: string): Field {
  try {
    const value = parseJson(text) as Field;
    toJson('the body', value);
    return value;
  } catch (error) {
    const { message } = error as Error;
    throw new Refusal(400, error instanceof PushpopError ? message : `the body is not valid JSON: ${message}`);
  }
}

/** The JSON object or list in a body that is not labelled as one, as with `curl -d '{"a":1}'`. */
function unlabelledJson(raw: Uint8Array): Field | undefined {
  const text = new TextDecoder().decode(raw);
  if (!/^\s*[{[]/.test(text)) return undefined;
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return readJson(decoderFor('utf-8')(raw));
}

/** A form's text, each byte of which is one character, in its charset. A browser names that in a field `_charset_`. */
function formDecoder(declared: string | null, fields: [string, unknown][]): (bytes: string) => string {
  const named = fields.find(([name]) => name === '_charset_')?.[1];
  const decode = decoderFor(declared || (typeof named === 'string' && named) || 'utf-8');
  return (bytes) => decode(Buffer.from(bytes, 'latin1'));
}

/** `URLSearchParams` knows only UTF-8, and turns any other byte into U+FFFD without a word. */
function parseForm(raw: Uint8Array, charset: string | null): Field {
  const bytesOf = (part: string): string =>
    part
      .replaceAll('+', ' ')
      .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  const pairs = Buffer.from(raw).toString('latin1').split('&').filter(Boolean);
  const fields = pairs.map((pair): [string, string] => {
    const [name = '', ...value] = pair.split('=');
    return [bytesOf(name), bytesOf(value.join('='))];
  });
  const read = formDecoder(charset, fields);
  return collect(fields.map(([name, value]) => [read(name), read(value)]));
}

async function parseMultipart(raw: Uint8Array, contentType: string, charset: string | null): Promise<Field> {
  const parts = async (body: Uint8Array | string) => [
    ...(await new Response(body, { headers: { 'content-type': contentType } }).formData().catch(() => {
      throw new Refusal(400, 'the body is not valid multipart/form-data. Check the boundary in Content-Type.');
    })),
  ];
  const asUtf8 = await parts(raw);
  // `formData` too knows only UTF-8. For any other charset it is given each byte as a character.
  const named = charset ?? asUtf8.find(([name]) => name === '_charset_')?.[1];
  const other = typeof named === 'string' && !/^(utf-?8)?$/i.test(named) && !isUtf8(raw);
  const texts = other ? await parts(Buffer.from(raw).toString('latin1')) : asUtf8;
  const read = other ? formDecoder(charset, texts) : (text: string) => text;

  const entries: [string, Field][] = [];
  for (const [index, [name, text]] of texts.entries()) {
    const file = asUtf8[index]?.[1] as File;
    entries.push([
      read(name),
      typeof text === 'string'
        ? read(text)
        : { filename: read(text.name), type: file.type, bytes: new Uint8Array(await file.arrayBuffer()) },
    ]);
  }
  return collect(entries);
}

function mediaTypeOf(contentType: string): MIMEType | undefined {
  try {
    return new MIMEType(contentType);
  } catch {
    return undefined;
  }
}

/** The body as its content type says: JSON, fields, text, or else the bytes. */
export async function parseBody({ raw, headers }: RawRequest): Promise<WebhookRequest['body']> {
  if (raw.length === 0) return undefined;
  const compression = headers['content-encoding'] ?? '';
  if (/gzip|deflate|br|zstd|compress/i.test(compression)) {
    throw new Refusal(415, `the body is compressed with ${show(compression)}. Send it uncompressed.`);
  }
  const contentType = headers['content-type'] ?? '';
  const media = mediaTypeOf(contentType);
  if (!media) return unlabelledJson(raw) ?? raw;

  const declared = media.params.get('charset');
  const charset = charsetOf(raw, declared);
  if (/(^|\+)json$/.test(media.subtype)) return readJson(decoderFor(charset)(raw));
  if (media.essence === 'application/x-www-form-urlencoded')
    return unlabelledJson(raw) ?? parseForm(raw, declared && charset);
  if (media.essence === 'multipart/form-data') return parseMultipart(raw, contentType, declared);
  return media.type === 'text' || /(^|\+)xml$|ndjson$/.test(media.subtype) ? decoderFor(charset)(raw) : raw;
}
