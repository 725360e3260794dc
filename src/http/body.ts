import { MAX_BYTES } from '../message/payload.js';
import { Refusal } from './refusal.js';

function tooLarge(most: number): Refusal {
  const limit = most < 2 ** 20 ? `${most} bytes` : `${most / 2 ** 20} MiB`;
  return new Refusal(413, `the body is over the limit of ${limit}.`);
}

/** Reads a body, and stops as soon as it is known to be too large. */
export async function readBody(request: Request, most = MAX_BYTES): Promise<Uint8Array> {
  if (Number(request.headers.get('content-length')) > most) throw tooLarge(most);
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    // Cancelling would close the connection before the sender has heard why.
    for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
      size += chunk.length;
      if (size > most) break;
      chunks.push(chunk);
    }
  } catch {
    throw new Refusal(400, 'the body was cut short. Send it again.');
  }
  if (size > most) throw tooLarge(most);
  // A copy, because a small Buffer is a view of a pool that holds other requests' bytes.
  return new Uint8Array(Buffer.concat(chunks));
}

/** The fields of a form that one of Pushpop's own pages has posted. */
export async function readFields(request: Request, limit?: number): Promise<URLSearchParams> {
  const body = await readBody(request, limit);
  const type = request.headers.get('content-type') ?? '';
  if (!/^multipart\//i.test(type)) return new URLSearchParams(Buffer.from(body).toString());
  const form = await new Response(body, { headers: { 'content-type': type } }).formData().catch(() => {
    throw new Refusal(400, 'the form cannot be read. Send it again.');
  });
  return new URLSearchParams([...form].map(([name, value]): [string, string] => [name, String(value)]));
}
