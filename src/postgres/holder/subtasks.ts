import type { MessageInfo } from '../../message/info.js';
import type { Spawn } from '../../store/extensions.js';
import type { Held, Parking, SubtasksEnd } from '../../store/held.js';
import { cancellation } from '../client/control.js';
import { insert } from '../client/push.js';
import type { Connection } from '../driver/connection.js';
import { explainRefusal } from '../driver/faults.js';
import { sql } from '../driver/sql.js';
import { readMessages } from '../operator/find.js';
import { applyOne } from './write.js';

/** Pushes a step's subtasks, saves it and parks their parent. False if the lease is lost: `tx` must then roll back. */
export async function park(tx: Connection, parent: Held, { save, subtasks, reservation }: Parking): Promise<boolean> {
  // First, as keys are locked before messages.
  await insert(tx, subtasks, { reservation, parent: { id: parent.id, step: save.position + 1 } });
  if (!(await applyOne(tx, parent, save))) return false;
  await tx.run(sql`select pushpop._await_subtasks(${parent.id}::bigint, ${parent.token}::uuid)`).catch(explainRefusal);
  return true;
}

/** Pushes subtasks for a parent that goes on running. */
export async function spawn(tx: Connection, id: string, spawns: Spawn[], reservation: number): Promise<void> {
  const messages = spawns.flatMap(({ mark, subtasks }) =>
    subtasks.map((message) => ({ ...message, options: { ...message.options, batch: mark } })),
  );
  await insert(tx, messages, { reservation, parent: { id, step: -1 } });
  await tx.run(sql`select pushpop._check_subtasks(${id}::bigint)`).catch(explainRefusal);
}

export async function endedSubtasks(db: Connection, id: string, marks: number[]): Promise<Map<number, SubtasksEnd>> {
  const rows = await db.rows(sql`
    select mark, (1000 * extract(epoch from at))::float8, completed, failed, discarded, first::text, state, replaced, error::text, result
    from unnest(${marks}::int[]) mark,
      lateral (
        select max(ended_at) as at, coalesce(min(id) filter (where state = 'failed'), min(id)) as first,
               count(*) filter (where state = 'completed')::int as completed, count(*) filter (where state = 'failed')::int as failed,
               count(*) filter (where state = 'discarded')::int as discarded
        from pushpop.history where parent_id = ${id}::bigint and parent_step = mark) ended
      left join lateral (
        select state, replaced, errors->-1 as error, case when octet_length(coalesce(result::text, '')) <= 8192 then coalesce(result::text, 'null') end as result
        from pushpop.history where id = first offset 0) one on true
    where (select true from pushpop.live where parent_id = ${id}::bigint and parent_step = mark limit 1) is null`);
  return new Map(
    rows.map(([mark, at, completed, failed, discarded, first, state, replaced, error, result]) => [
      mark,
      {
        at: at ?? 0,
        counts: { completed, failed, discarded },
        first: first ? { id: first, state, replaced, error: JSON.parse(error) ?? undefined } : undefined,
        result: result ?? undefined,
      },
    ]),
  );
}

export function storedResult(db: Connection, id: string): Promise<string | null | undefined> {
  return db.value(sql`select result::text from pushpop.history where id = ${id}::bigint`);
}

export async function cancelSubtasks(db: Connection, id: string, mark: number, why: string): Promise<void> {
  await db.run(sql`
    select pushpop._cancel(array(select id from pushpop.live where parent_id = ${id}::bigint and parent_step = ${mark}::int), ${cancellation(why)}::jsonb)`);
}

export function retrySubtasks(db: Connection, id: string, mark: number): Promise<number> {
  return db.value(sql`
    select cardinality(pushpop._retry(array(select id from pushpop.history where parent_id = ${id}::bigint and parent_step = ${mark}::int)))`);
}

/** The ended subtasks of one step, in the order they were made, read a page at a time. */
export async function* readSubtasks(db: Connection, id: string, mark: number): AsyncGenerator<MessageInfo> {
  // A page's size follows the size of its messages, so that large ones do not fill the memory.
  for (let after = '0', size = 8; ; ) {
    const page = await readMessages(
      db,
      sql`(
        select *, ended_at as state_time from pushpop.history
        where parent_id = ${id}::bigint and parent_step = ${mark}::int and id > ${after}::bigint
        order by id limit ${size}::int) page`,
    );
    const last = page.at(-1);
    if (!last) return;
    after = last.id;
    const bytes = page.reduce((sum, { payload, result }) => sum + sizeOf(payload) + sizeOf(result), 0);
    size = Math.ceil(Math.min(1000, size * 4, (8_000_000 * page.length) / bytes));
    yield* page;
  }
}

function sizeOf(value: unknown): number {
  return (value instanceof Uint8Array ? value : JSON.stringify(value)).length;
}
