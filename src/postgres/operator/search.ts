// Plain text in a message. Postgres picks the likely messages with a pattern, since its JSON operators refuse some
// payloads and its idea of case depends on the locale. Each is then checked here, as it reads without escapes or secrets.
import { randomUUID } from 'node:crypto';
import { invalid } from '../../core/errors.js';
import { redact } from '../../core/secrets.js';
import { show, truncate } from '../../core/text.js';
import type { Connection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';

export interface Search {
  /** What was typed and, if that could be a piece of a JSON string, what it stands for. Both are in one case. */
  texts: string[];
  /** If that looks like a piece of JSON: the same with no space around its punctuation. */
  squeezed: string | undefined;
  /** A regular expression for Postgres that matches each way in which those may be stored. */
  pattern: string;
}

/** Where a message has the text, with a little of what is around it. */
export interface Excerpt {
  before: string;
  text: string;
  after: string;
}

const LONGEST = 512;
const AROUND = 40;
const ESCAPE = /\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])/g;

const withoutEscapes = (json: string): string => json.replace(ESCAPE, (each) => JSON.parse(`"${each}"`));
const fold = (text: string): string => text.toLowerCase().replaceAll('ς', 'σ').replaceAll('i\u0307', 'i');
const squeeze = (text: string): string => text.replace(/\s+/g, ' ').replace(/ ?([:,{}[\]]) ?/g, '$1');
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
  const squeezed = /"\s*:|[{[]\s*"/.test(typed) ? squeeze(fold(withoutEscapes(typed))) : undefined;
  const pieces = squeezed?.split(/ |(?=[:,{}[\]])|(?<=[:,{}[\]])/);
  const spaced = pieces?.map(patternOf).join('(?:\\s|\\\\[nrt])*') ?? [];
  return { texts, squeezed, pattern: texts.map(patternOf).concat(spaced).join('|') };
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

/** `parts` are what lies between a text's secrets. */
function excerptOf(parts: string[], wanted: string): Excerpt | undefined {
  const index = parts.findIndex((part) => fold(part).includes(wanted));
  const part = parts[index];
  if (part === undefined) return undefined;
  const folded = fold(part);
  // Folding changes the length of a few letters.
  const shown = folded.length === part.length ? part : folded;
  const at = folded.indexOf(wanted);
  const before = [...parts.slice(0, index), shown.slice(0, at)].join('[secret]');
  const after = [shown.slice(at + wanted.length), ...parts.slice(index + 1)].join('[secret]');
  return {
    before: (before.length > AROUND ? `…${before.slice(-AROUND)}` : before).toWellFormed(),
    text: shown.slice(at, at + wanted.length).toWellFormed(),
    after: truncate(after, 2 * AROUND),
  };
}

/** Those of `ids` that have the text outside their secrets. Otherwise a search could spell one out, letter by letter. */
export async function having(
  db: Connection,
  ids: string[],
  { texts, squeezed }: Search,
): Promise<Map<string, Excerpt>> {
  const rows = await db.rows(sql`
    select id::text, ${keyAndError()}, payload::text, bytes from pushpop.messages where id = any(${ids}::bigint[])`);
  const payloads = redactAll(rows.map(([, , json, bytes]) => json ?? Buffer.from(bytes).toString()));
  const shown = redactAll(
    rows.flatMap(([, rest, json], n) => [json === null ? payloads[n] : withoutEscapes(payloads[n] ?? ''), rest]),
  );
  const found = new Map<string, Excerpt>();
  for (const [n, [id]] of rows.entries()) {
    for (const field of shown.slice(2 * n, 2 * n + 2)) {
      const parts = field.split('[secret]');
      const excerpt =
        texts.reduce<Excerpt | undefined>((first, text) => first ?? excerptOf(parts, text), undefined) ??
        (squeezed && excerptOf(parts.map(squeeze), squeezed));
      if (excerpt && !found.has(id)) found.set(id, excerpt);
    }
  }
  return found;
}
