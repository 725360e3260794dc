import { invalid } from './errors.js';

/** The encodings that a user's file can be in. */
export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** Goes by the byte-order mark, or else by where the zero bytes are: UTF-16 has one in every ASCII character. */
export function encodingOf(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const length = Math.min(bytes.length, 4096);
  let [even, odd] = [0, 0];
  for (let index = 0; index + 1 < length; index += 2) {
    if (bytes[index] === 0 && bytes[index + 1] !== 0) even++;
    if (bytes[index] !== 0 && bytes[index + 1] === 0) odd++;
  }
  // A stray zero byte in UTF-8 text must not turn the whole file into Chinese.
  if (Math.max(even, odd) < Math.max(Math.min(2, length / 2), length / 20, 1)) return 'utf-8';
  // Nor must UTF-16 that was appended to it, as PowerShell's >> does.
  if (bytes[0] !== 0 && bytes[1] !== 0) return 'utf-8';
  return odd > even ? 'utf-16le' : 'utf-16be';
}

/**
 * Decodes a file that a user saved: UTF-8 or UTF-16, with or without a byte-order mark.
 * Anything else is an error that names `file` and the line, as a code page cannot be told from its bytes.
 */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  const text = tryDecode(bytes, encoding, false);
  if (text !== undefined && !text.includes('\0')) return text;

  const good = text ?? validStart(bytes, encoding);
  const line = (good.split('\0', 1)[0] ?? '').split(/\r\n|\r|\n/).length;
  const problem = text === undefined ? `is not valid ${encoding.toUpperCase()}` : 'has a zero byte, which is not text';
  throw invalid(`${file}: line ${line} ${problem}. Save the file as UTF-8.`);
}

function tryDecode(bytes: Uint8Array, encoding: Encoding, partial: boolean): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: partial });
  } catch (error) {
    if (error instanceof TypeError) return undefined;
    throw error;
  }
}

/** The text up to the first bad byte, found by bisection because the decoder does not say where it stopped. */
function validStart(bytes: Uint8Array, encoding: Encoding): string {
  let [low, high, text] = [0, bytes.length, ''];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    const start = tryDecode(bytes.subarray(0, middle), encoding, true);
    if (start === undefined) high = middle - 1;
    else [low, text] = [middle, start];
  }
  return text;
}

/** As a stream, because Node 20 otherwise reads windows-1252 as Latin-1, and loses the euro sign and curly quotes. */
export function decodeWith(decoder: InstanceType<typeof TextDecoder>, bytes: Uint8Array | undefined): string {
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}
