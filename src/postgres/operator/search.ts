// Plain text in a message. Postgres picks the likely messages with a pattern, since its JSON operators refuse some
// payloads and its idea of case depends on the locale. Each is then checked here, as it reads without escapes or secrets.
import { randomUUID } from 'node:crypto';
import { invalid } from '../../core/errors.js';
import { redact } from '../../core/secrets.js';
import { show } from '../../core/text.js';
import type { Connection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';

export interface Search {
  /** What was typed and, if that could be a piece of a JSON string, what it stands for. Both are in one case. */
  texts: string[];
  /** A regular expression for Postgres that matches each way in which those may be stored. */
  pattern: string;
}

const LONGEST = 512;
const ESCAPE = /\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])/g;

const withoutEscapes = (json: string): string => json.replace(ESCAPE, (each) => JSON.parse(`"${each}"`));
const fold = (text: string): string => text.toLowerCase().replaceAll('ς', 'σ').replaceAll('i\u0307', 'i');
const quote = (text: string): string => text.replace(/[!-/:-@[-`{-~]/g, '\\$&');

/** A character as text, JSON and `encode(bytes, 'escape')` may spell it. */
function spellings(character: string): string[] {
  if (/[a-z0-9]/i.test(character)) return [character];
  const units = character.split('').map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const octal = [...Buffer.from(character)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`);
  return [
    ...(character !== '\0' && character.isWellFormed() ? [character] : []),
    character === '/' ? '\\/' : JSON.stringify(character).slice(1, -1),
    units.join(''),
    octal.join(''),
  ];
}

function patternOf(text: string): string {
  return Array.from(text, (character) => {
    const others = { σ: ['ς'], i: ['İ'], ß: ['ẞ'] }[character] ?? [];
    const upper = character > '\x7f' ? [character.toUpperCase()].filter((each) => [...each].length === 1) : [];
    const forms = [...new Set([character, ...upper, ...others].flatMap(spellings))].map(quote);
    return forms.length > 1 ? `(?:${forms.join('|')})` : forms[0];
  }).join('');
}

export function readSearch(name: string, typed: unknown): Search {
  if (typeof typed !== 'string' || typed === '' || typed.length > LONGEST)
    throw invalid(`${name} must be text of 1 to ${LONGEST} characters, not ${show(typed)}.`);
  const texts = [...new Set([typed, withoutEscapes(typed)].map(fold))];
  return { texts, pattern: texts.map(patternOf).join('|') };
}

const keyAndError = (): Statement => sql`concat_ws(chr(10), key, errors->-1->>'message', errors->-1->>'code')`;

/** True of every row that has the text, and of a few that do not. */
export function mayHave({ pattern }: Search): Statement {
  return sql`concat_ws(chr(10), ${keyAndError()}, payload, encode(bytes, 'escape')) collate "C" ~* ${pattern}`;
}

/** `redact` for many texts at the cost of one call. */
function redactAll(texts: string[]): string[] {
  const gap = `\n${randomUUID()}\n`;
  return redact(texts.join(gap)).split(gap);
}

/** Those of `ids` that have the text outside their secrets. Otherwise a search could spell one out, letter by letter. */
export async function having(db: Connection, ids: string[], { texts }: Search): Promise<Set<string>> {
  const rows = await db.rows(sql`
    select id::text, ${keyAndError()}, payload::text, bytes from pushpop.messages where id = any(${ids}::bigint[])`);
  const payloads = redactAll(rows.map(([, , json, bytes]) => json ?? Buffer.from(bytes).toString()));
  const shown = redactAll(
    rows.map(([, rest, json], n) => `${rest}\n${json === null ? payloads[n] : withoutEscapes(payloads[n] ?? '')}`),
  );
  const has = (part: string): boolean => texts.some((text) => part.includes(text));
  return new Set(rows.filter((_, n) => shown[n]?.split('[secret]').map(fold).some(has)).map(([id]) => id));
}
