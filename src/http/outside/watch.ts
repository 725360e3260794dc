// A watch link: one message's state, progress and output, for a browser on any origin.
import { SECOND } from '../../core/duration.js';
import { show } from '../../core/text.js';
import { ENDED } from '../../message/info.js';
import type { Watched } from '../../postgres/client/watch.js';
import type { Queue } from '../../worker/api.js';
import { Refusal } from '../refusal.js';

export const ANY_ORIGIN = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': 'last-event-id, cache-control',
  'cross-origin-resource-policy': 'cross-origin',
};

const EVENTS = {
  'content-type': 'text/event-stream',
  'cache-control': 'no-store, no-transform',
  'x-accel-buffering': 'no',
};
/** How soon a browser comes back for more. */
const RETRY = `retry: ${SECOND}\n\n`;
/** How often an open stream looks for news. */
const BEAT = 200;
/** A stream with no news says so this often, so that no proxy cuts it for its silence. */
const QUIET = 15 * SECOND;

/** What a reader is told, and the id of its event. That of the last one has a mark, so that coming back gets nothing. */
interface News {
  json: string;
  id: string;
  upto: number;
  more: boolean;
}

/** A reader may stop at a state that has ended, so it is given one only with the last item. */
function newsOf({ state, progress, result, items, upto, last }: Watched): News {
  const more = upto < last;
  const ended = state !== null && ENDED.includes(state);
  const [shown, outcome] = more && ended ? ['pending', null] : [state, result];
  // A line break in stored JSON is only spacing, and would end an event.
  const json = `{"state":"${shown}","progress":${progress},"result":${outcome},"items":[${items ?? ''}],"cursor":"${upto}"}`;
  return { json: json.replace(/[\r\n]/g, ' '), id: `${upto}${ended && !more ? '.' : ''}`, upto, more };
}

const eventOf = ({ id, json }: News): string => `id: ${id}\ndata: ${json}\n\n`;

let beat: Promise<void> | undefined;

/** All streams wake together, and so share a statement. */
function nextBeat(): Promise<void> {
  beat ??= new Promise((resolve) => setTimeout(resolve, BEAT)).then(() => {
    beat = undefined;
  });
  return beat;
}

/** A fault only ends the stream. The browser comes back, and is then told why. */
function streamFrom(first: News, look: (after: number) => Promise<News>): ReadableStream<Uint8Array> {
  let [sent, gone] = [first, false];
  const standing = ({ json }: News): string => json.slice(0, json.lastIndexOf(',"items":['));
  return new ReadableStream({
    start: (stream) => stream.enqueue(Buffer.from(RETRY + eventOf(first))),
    async pull(stream) {
      const since = performance.now();
      while (!gone && !sent.id.endsWith('.')) {
        if (performance.now() - since > QUIET) return stream.enqueue(Buffer.from(':\n\n'));
        if (!sent.more) await nextBeat();
        const news = await look(sent.upto).catch(() => undefined);
        if (!news || gone) break;
        if (news.id === sent.id && standing(news) === standing(sent)) continue;
        sent = news;
        return stream.enqueue(Buffer.from(eventOf(news)));
      }
      if (!gone) stream.close();
    },
    cancel() {
      gone = true;
    },
  });
}

export const wantsEvents = (request: Request): boolean =>
  /\btext\/event-stream\b/.test(request.headers.get('accept') ?? '');

/** An `EventSource` gives up for good at an error's status, so while the database is away it is only told to come back. */
export const comeBack = (): Response => new Response(RETRY, { headers: EVENTS });

/** `buffered` says that the host can send only whole answers. */
export async function serveWatch(queue: Queue, request: Request, token: string, buffered = false): Promise<Response> {
  const link = (await queue.sends.existingKey())?.open(token);
  if (link?.kind !== 'w') throw new Refusal(404, 'this link does not work. Part of it may be missing.');
  const [id, expiresAt, withResult] = link.fields;
  const cursor = request.headers.get('last-event-id') || new URL(request.url).searchParams.get('after') || '0';
  if (!/^\d{1,6}\.?$/.test(cursor))
    throw new Refusal(400, `after ${show(cursor)} is not a cursor that this link gave.`);

  const look = async (after: number): Promise<News> => {
    const watched = await queue.watch({ id, after, withResult: withResult !== '' });
    if (watched.now >= Number(expiresAt)) throw new Refusal(410, 'this link has expired.');
    if (!watched.state)
      throw new Refusal(
        404,
        'there is no such message. It may be past its retention, or its push may not have committed.',
      );
    return newsOf(watched);
  };
  const news = await look(Number.parseInt(cursor, 10));
  if (!wantsEvents(request)) return new Response(news.json, { headers: { 'content-type': 'application/json' } });
  if (cursor.endsWith('.') && news.id === cursor) return new Response(null, { status: 204 });
  return new Response(buffered ? RETRY + eventOf(news) : streamFrom(news, look), { headers: EVENTS });
}
