// Reads JSON without rounding. `JSON.parse` gives one number for the ids 820982911946154508 and 820982911946154509.

/** Any number of up to 15 digits, with an exponent of up to two, comes through a double unchanged. */
const MAY_ROUND = /\d(?:[\d.]{15}|[eE][+-]?\d{3,}(?![\w"-]))/;
const FLOAT_DIGITS = 17;
/** From here up, the last of 17 digits may be a cent or a unit, and not the noise of a float. */
const LARGE = 1e12;

function significantDigits(number: string): string {
  const digits = number.replace(/[eE].*|[-.]/g, '').replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end);
}

/** Whether the nearest double is written with the same digits. */
function printsTheSame(number: string): boolean {
  return significantDigits(String(Number(number))) === significantDigits(number);
}

function fitsDouble(number: string): boolean {
  const value = Number(number);
  if (/^-?\d+$/.test(number)) return Number.isSafeInteger(value);
  if (printsTheSame(number)) return true;
  const digits = significantDigits(number);
  if (digits.length > FLOAT_DIGITS || value === 0) return false;
  // Other languages write a float with more digits than it needs, such as 0.10000000000000001 for 0.1.
  return Math.abs(value) < LARGE || significantDigits(value.toPrecision(digits.length)) === digits;
}

/** A regular expression for a whole string would overflow its stack on a long one. */
function endOfString(json: string, from: number): number {
  let at = from;
  while (json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
  return at + 1;
}

/** Valid JSON, with each number that may round put through `rewrite`. */
function rewriteNumbers(json: string, rewrite: (number: string) => string): string {
  if (!MAY_ROUND.test(json)) return json;
  const tokens = /"|-?\d[\d.eE+-]*/g;
  let written = '';
  let copied = 0;
  for (let match = tokens.exec(json); match; match = tokens.exec(json)) {
    const [token] = match;
    if (token === '"') tokens.lastIndex = endOfString(json, tokens.lastIndex);
    else if (MAY_ROUND.test(token)) {
      const rewritten = rewrite(token);
      if (rewritten === token) continue;
      written += json.slice(copied, match.index) + rewritten;
      copied = tokens.lastIndex;
    }
  }
  return copied === 0 ? json : written + json.slice(copied);
}

function parse(text: string, staysNumber: (number: string) => boolean): unknown {
  // This comes first so that a mistake is reported where it is, and so that what follows reads valid JSON only.
  const value: unknown = JSON.parse(text);
  const quoted = rewriteNumbers(text, (number) => (staysNumber(number) ? number : `"${number}"`));
  return quoted === text ? value : JSON.parse(quoted);
}

/**
 * `JSON.parse`, except that a number that JavaScript cannot hold becomes a string, as it was written: an integer that
 * is not safe, a decimal with more digits than a float has, or one out of range, such as 1e400.
 */
export function parseJson(text: string): unknown {
  return parse(text, fitsDouble);
}

/** `parseJson` for a column that both SQL and `JSON.stringify` write. Whatever the latter wrote stays a number. */
export function parseStoredJson(text: string): unknown {
  return parse(text, (number) => printsTheSame(number) || fitsDouble(number));
}

/** JSON that `parseJson` reads back as `value`. A float such as 1e20 keeps its exponent, or it would pass for an id. */
export function writeJson(value: unknown, indent?: number): string {
  return rewriteNumbers(JSON.stringify(value, null, indent), (number) =>
    fitsDouble(number) ? number : Number(number).toExponential(),
  );
}

/** Whether `text` is JSON, or could be if it went on. */
function startsJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch (error) {
    const { message } = error as Error;
    const [, position] = /JSON at position (\d+)[^"]*$/.exec(message) ?? [];
    return message.startsWith('Unexpected end') || Number(position) >= text.length;
  }
}

/** The line, from 1, where `text` stops being JSON. It is found by bisection, as `JSON.parse` does not always say. */
export function lineOfMistake(text: string): number {
  const lines = text.trimEnd().split(/\r\n|\r|\n/);
  let [low, high] = [1, lines.length];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (startsJson(`${lines.slice(0, middle).join('\n')}\n`)) low = middle + 1;
    else high = middle;
  }
  return low;
}
