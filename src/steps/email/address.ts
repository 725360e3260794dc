import { domainToASCII } from 'node:url';
import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';

/** One address: `'ada@example.com'`, `'Ada <ada@example.com>'`, or an object, which suits a name that a user typed. */
export type Address = string | { name?: string | null | undefined; address: string };
export type Addresses = Address | readonly Address[];

/** A checked address, in ASCII, and a name on one line. */
export interface Mailbox {
  name: string;
  address: string;
}

const LOCAL_PART = /^[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*$/;
const DOMAIN = /^[a-z\d-]+(\.[a-z\d-]+)*$/;

/** Puts a space for each run of line breaks and controls, so that the text cannot end its header. */
export function headerText(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim();
}

// A string is never read as a list, so an address that a user typed cannot add recipients.
function split(text: string): Mailbox {
  const open = text.lastIndexOf('<');
  if (open < 0 || !text.endsWith('>')) return { name: '', address: text };
  const name = text.slice(0, open).trim();
  const address = text.slice(open + 1, -1);
  if (/^"(?:[^"\\]|\\.)*"$/.test(name)) return { name: name.slice(1, -1).replace(/\\(.)/g, '$1'), address };
  return name.includes('@') && name !== address ? { name: '', address: text } : { name, address };
}

export function readAddress(option: string, value: unknown): Mailbox {
  const given = (typeof value === 'string' ? split(value.trim()) : (value ?? {})) as Record<keyof Mailbox, unknown>;
  const name = given.name ?? '';
  const [local = '', domain = '', ...more] = typeof given.address === 'string' ? given.address.trim().split('@') : [];
  if (more.length > 0) {
    throw invalid(`${option} ${show(value)} is not one email address. Give several recipients as an array.`);
  }
  // domainToASCII reads a URL's host: it would drop line breaks, decode escapes and stop at a slash.
  const ascii = /[\s/\\?#%]/.test(domain) ? '' : domainToASCII(domain);
  if (typeof name !== 'string' || local.length > 64 || !LOCAL_PART.test(local) || !DOMAIN.test(ascii)) {
    throw invalid(
      `${option} ${show(value)} is not an email address. Write it like "ada@example.com" or "Ada <ada@example.com>", with only ASCII before the @.`,
    );
  }
  return { name: headerText(name), address: `${local}@${ascii}` };
}

export function readAddresses(option: string, value: unknown): Mailbox[] {
  if (value === undefined) return [];
  return (Array.isArray(value) ? value : [value]).map((each) => readAddress(option, each));
}

/** As a person would read it. */
export function showAddress({ name, address }: Mailbox): string {
  return name ? `${name} <${address}>` : address;
}
