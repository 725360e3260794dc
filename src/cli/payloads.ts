import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../core/decode.js';
import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';

/** A payload, and where it came from. */
export interface Payload {
  value: unknown;
  where: string;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function parsePayload(text: string, where: string): Payload {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw invalid(
      `${where}: ${show(text.trim())} is not JSON. Write it like {"name":"Ada"} or "text". Nothing was pushed.`,
    );
  }
  for (const [token] of /\d{16}/.test(text) ? text.matchAll(STRING_OR_NUMBER) : []) {
    if (!/^-?\d+$/.test(token) || Number.isSafeInteger(Number(token))) continue;
    throw invalid(`${where}: the number ${token} would be rounded. Write it as a string. Nothing was pushed.`);
  }
  return { value, where };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Reads JSON Lines, or one JSON value over several lines, from a file or else from standard input. */
export async function readPayloads(file: string | undefined): Promise<Payload[]> {
  if (file === undefined && process.stdin.isTTY) throw invalid('give a payload, or --from a file, or pipe one in.');
  const name = file ?? 'standard input';
  const bytes = await (file === undefined ? buffer(process.stdin) : readFile(file)).catch(
    (error: NodeJS.ErrnoException) => {
      throw invalid(`${name} cannot be read (${error.code}). Check the path.`);
    },
  );
  const text = decodeText(bytes, name);
  if (text.trim() === '') throw invalid(`${name} is empty, so nothing was pushed.`);
  if (isJson(text)) return [parsePayload(text, name)];
  // Files that were joined each bring their byte-order mark.
  return text
    .split(/(?:\r\n|\r|\n)\ufeff?/)
    .flatMap((line, index) => (line.trim() ? parsePayload(line, `${name}:${index + 1}`) : []));
}
