// Phone numbers. Their look is checked when a job is defined, and the numbering plans load only when a step needs them.
import type { PhoneNumber } from 'libphonenumber-js/max';
import { PushpopError } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import { show } from '../../core/text.js';

export const NUMBER_FORM =
  'Write it with its country code, like "+1 800 555 0100", or set TWILIO_COUNTRY to its country';

const WHATSAPP = /^\s*whatsapp:/i;

function split(text: string): { channel: string; written: string; plain: string } {
  // "+44 (0)20" shows a digit that is only dialled at home. Numbers copied from contacts carry invisible marks.
  const written = text
    .replace(/\p{Cf}/gu, '')
    .replace(WHATSAPP, '')
    .replace(/(?<=\d[\s-]?)\(0\)/, ' ')
    .trim();
  return { channel: WHATSAPP.test(text) ? 'whatsapp:' : '', written, plain: written.replace(/[\s\p{Pd}()./]/gu, '') };
}

/** False for text that `readNumber` is sure to refuse. */
export function looksLikeNumber(text: string): boolean {
  const { plain } = split(text);
  if (/^(\+|00)[1-9]\d{6,14}$|^[1-9]\d{10,14}$/.test(plain)) return true;
  return setting('TWILIO_COUNTRY') !== undefined && /^\d{4,20}$/.test(plain);
}

const groupsOf = (text: string): string[] => text.match(/\d+/g) ?? [];

/** Whether a number with no + is written as one that starts with its country code. National ones have up to 11 digits. */
function startsWithCode(written: string, number: PhoneNumber): boolean {
  const groups = groupsOf(written);
  const { length } = groups.join('');
  if (length < 11 || !(length > 11 ? number.isPossible() : number.isValid())) return false;
  if (groups.length === 1) return true;
  if (written.startsWith('(') && length === 11) return false;
  if (groups[0] !== number.countryCallingCode) return false;
  // "51 987 654 321" is in Peru, but "51 98765-4321" is in Brazil.
  return length > 11 || groups[0].length === 1 || groups.join() === groupsOf(number.formatInternational()).join();
}

async function withoutPlus(written: string, digits: string): Promise<string | undefined> {
  const { isSupportedCountry, parsePhoneNumberFromString: parse } = await import('libphonenumber-js/max');
  const country = setting('TWILIO_COUNTRY')?.toUpperCase();
  if (country !== undefined && !isSupportedCountry(country)) {
    throw new PushpopError(
      'SETTING',
      `twilio: TWILIO_COUNTRY must be a country's two letters, such as "US" or "GB", not ${show(country)}.`,
    );
  }
  const dialled = country && parse(digits, country);
  const home = dialled?.isValid() ? dialled : undefined;
  if (home && (digits.startsWith('0') || groupsOf(home.formatNational()).join('') === digits)) return home.number;
  const abroad = parse(`+${digits.replace(/^00/, '')}`);
  if (abroad && (digits.startsWith('00') ? abroad.isPossible() : startsWithCode(written, abroad))) return abroad.number;
  return home?.number;
}

/** A number in E.164 form, after `whatsapp:` if it had that, or undefined if it cannot be read without a guess. */
export async function readNumber(text: string): Promise<string | undefined> {
  if (!looksLikeNumber(text)) return undefined;
  const { channel, written, plain } = split(text);
  const number = plain.startsWith('+') ? plain : await withoutPlus(written, plain);
  return number && channel + number;
}

export function isService(text: string): boolean {
  return /^MG[\da-f]{32}$/i.test(text.trim());
}

/** A short code, a sender name of up to 11 characters, or a messaging service. */
export function isNamedSender(text: string): boolean {
  return isService(text) || /^(\d{3,8}|(?=.*[a-z])[\w &+-]{1,11})$/i.test(text.trim());
}
