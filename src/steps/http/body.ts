// What the bytes of an answer are: JSON, text, or just bytes.
import { isUtf8 } from 'node:buffer';
import { decodeWith } from '../../core/decode.js';
import { PermanentError } from '../../core/errors.js';
import { show } from '../../core/text.js';

const TEXT = /^text\/|[/+](json|xml|yaml|csv)$|(javascript|ndjson|urlencoded)$/;
const BINARY =
  /^(image|audio|video|font)\/|[/+.-](pdf|zip|gzip|tar|wasm|protobuf|msgpack|cbor|parquet)$|officedocument/;
const MARKS = { 'utf-8': 'efbbbf', 'utf-16le': 'fffe', 'utf-16be': 'feff' };

function typeOf(headers: Headers): string {
  return (headers.get('content-type') ?? '')
    .replace(/[;,].*/, '')
    .trim()
    .toLowerCase();
}

export function isJson(headers: Headers): boolean {
  return /[/+]json$/.test(typeOf(headers));
}

/** By a browser's order: the byte-order mark, the header, and then the document's own word. */
function declared(bytes: Buffer, headers: Headers): string | undefined {
  const first = bytes.toString('hex', 0, 3);
  const marked = Object.entries(MARKS).find(([, mark]) => first.startsWith(mark))?.[0];
  const labelled = /charset\s*=\s*["']?([\w.:-]+)/i.exec(headers.get('content-type') ?? '')?.[1];
  const start = /html|xml/.test(typeOf(headers)) ? bytes.toString('latin1', 0, 1024) : '';
  const own = /<(?:\?xml[^>]*encoding|meta[^>]*charset)\s*=\s*["']?([\w.:-]+)/i.exec(start)?.[1];
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return marked ?? labelled ?? own?.replace(/^utf-16.*/i, 'utf-8');
}

function decode(bytes: Buffer, encoding: string): string | undefined {
  try {
    return decodeWith(new TextDecoder(encoding, { fatal: true }), bytes);
  } catch (error) {
    // A name that is no encoding, such as "utf8mb4" or "binary".
    return error instanceof RangeError && isUtf8(bytes) ? new TextDecoder().decode(bytes) : undefined;
  }
}

/** The body as text, or as it is if it is not text. It throws if it claims to be text and cannot be read. */
export function textOrBytes(subject: string, bytes: Buffer, headers: Headers): string | Buffer {
  const type = typeOf(headers);
  if (TEXT.test(type)) {
    const encoding = declared(bytes, headers) ?? 'UTF-8';
    const text = decode(bytes, encoding);
    if (text !== undefined) return text;
    throw new PermanentError(
      `${subject}: the body is labelled as text, but cannot be read as ${show(encoding)}. Pass bytes: true, and decode it yourself.`,
    );
  }
  if (BINARY.test(type) || bytes.includes(0)) return bytes;
  // File stores serve text of every kind as application/octet-stream.
  const labelled = /charset/i.test(headers.get('content-type') ?? '') && declared(bytes, headers);
  return decode(bytes, labelled || 'utf-8') ?? bytes;
}
