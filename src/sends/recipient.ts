// The one spelling under which a recipient is recorded and suppressed.
import { domainToASCII } from 'node:url';
import { invalid, PushpopError } from '../core/errors.js';
import { show } from '../core/text.js';
import { checkName } from '../message/payload.js';

const LONGEST_ADDRESS = 320;
/** It goes into the unsubscribe link, which must fit on one line of a header. */
const LONGEST_LIST = 100;

function emailIn(text: string): string | undefined {
  const address = /<([^<>]*)>$/.exec(text)?.[1] ?? text;
  const [, local, domain = ''] = /^([!-?A-~]+)@([^\s@/\\?#%]+)$/.exec(address) ?? [];
  const ascii = domainToASCII(domain);
  return local && ascii ? `${local.toLowerCase()}@${ascii}` : undefined;
}

function numberIn(text: string): string | undefined {
  const plain = text.replace(/(?<=\d[\s-]?)\(0\)/, '').replace(/[\s\p{Pd}\p{Cf}()./]/gu, '');
  const [, channel = '', digits] = /^(whatsapp:)?(?:\+|00)([1-9]\d{6,14})$/i.exec(plain) ?? [];
  return digits && `${channel.toLowerCase()}+${digits}`;
}

/** An email address in lower-case ASCII, or a number in E.164 form. Undefined for anything else. */
export function recipientOf(value: unknown): string | undefined {
  if (typeof value !== 'string' || value.length > 2000) return undefined;
  const recipient = (value.includes('@') ? emailIn : numberIn)(value.trim());
  return recipient && recipient.length <= LONGEST_ADDRESS ? recipient : undefined;
}

export function readRecipient(name: string, value: unknown): string {
  const recipient = recipientOf(value);
  if (recipient) return recipient;
  throw invalid(
    `${name} ${show(value)} is not an email address or a phone number. Write it like "ada@example.com" or "+1 800 555 0100".`,
  );
}

export function readList(list: unknown): string | undefined {
  if (list === undefined) return undefined;
  const name = checkName('list', list);
  if (Buffer.byteLength(name) <= LONGEST_LIST) return name;
  throw new PushpopError(
    'LIMIT',
    `list ${show(name)} is over the limit of ${LONGEST_LIST} bytes. Give it a shorter name.`,
  );
}
