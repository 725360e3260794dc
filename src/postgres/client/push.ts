import { createHash } from 'node:crypto';
import { chunks } from '../../core/chunks.js';
import type { Outgoing, Placement } from '../../message/outgoing.js';
import type { TextConnection } from '../driver/connection.js';
import { explainRefusal } from '../driver/faults.js';
import { BRIEF } from '../driver/locks.js';
import { column, frequent, List, sql, texts } from '../driver/sql.js';

/** Reserved messages have keys and groups of their own, so that they neither replace nor wait for any others. */
function reserved(reservation: number, options: NonNullable<Outgoing['options']>): Outgoing['options'] {
  const own = (name: string | number): string =>
    `${reservation} ${createHash('sha256').update(String(name)).digest('base64url')}`;
  const { key, group } = options;
  return { ...options, ...(key ? { key: own(key) } : {}), ...(group ? { group: own(group) } : {}) };
}

/** The lock time-out for pushing these. Only a key can be locked, and a large push is not given up lightly. */
export function lockTimeoutFor(messages: Outgoing[]): number {
  return messages.some(({ options }) => options?.key !== undefined) ? BRIEF + messages.length / 50 : 0;
}

async function insertChunk(
  db: TextConnection,
  chunk: Outgoing[],
  { reservation = 0, parent }: Placement,
): Promise<string[]> {
  const topics = chunk.map(({ topic }) => topic);
  const options = column(chunk, ({ options }) => options)?.map((each) =>
    JSON.stringify(each && reservation !== 0 ? reserved(reservation, each) : (each ?? {})),
  );
  const bytes = column(chunk, ({ bytes }) => bytes)?.map((each) => each ?? Buffer.alloc(0));
  const push = frequent(sql`
    select array_to_string(pushpop._push(
      ${topics.every((topic) => topic === topics[0]) ? topics.slice(0, 1) : topics},
      array_replace(${chunk.map(({ json }) => json ?? '')}, '', null),
      ${new List('bytea[]', bytes ?? null)}, ${texts(options ?? null)}::jsonb[],
      ${reservation}::int, ${parent?.id}::bigint, ${parent?.step}::int), ',')`);
  return (await db.text(push).catch(explainRefusal)).split(',');
}

/** Pushes messages, all or none, and returns their ids in order. */
export async function insert(db: TextConnection, messages: Outgoing[], placement: Placement = {}): Promise<string[]> {
  const [first] = messages;
  if (messages.length === 1 && first?.json && !first.options && !placement.reservation && !placement.parent)
    return [await db.text(frequent(sql`select pushpop._push_plain(${first.topic}, ${first.json})::text`))];
  const all = [...chunks(messages, ({ json, bytes }) => (json ?? bytes ?? '').length)];
  if (all.length <= 1) return all[0] ? insertChunk(db, all[0], placement) : [];
  return db.together(async (tx) => {
    const ids: string[][] = [];
    for (const chunk of all) ids.push(await insertChunk(tx, chunk, placement));
    return ids.flat();
  });
}
