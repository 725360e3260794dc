import { parseStoredJson } from '../core/json.js';
import { type ISql, rowsOf, scalar } from './database.js';
import { applyOne, type Held, type Save } from './leases.js';
import { explainRefusal, insert, type Outgoing } from './push.js';
import { type MessageInfo, readMessages } from './read.js';
import type { ErrorRecord } from './records.js';
import { statementsOn } from './statements.js';

/** How a message's subtasks ended. */
export interface SubtaskCounts {
  completed: number;
  failed: number;
  discarded: number;
}

/** A step with the subtasks that it made. */
export interface Parking {
  save: Save;
  subtasks: Outgoing[];
  reservation: number;
}

/** Pushes a step's subtasks, saves it and parks their parent. False if the lease is lost: `tx` must then roll back. */
export async function park(tx: ISql, parent: Held, { save, subtasks, reservation }: Parking): Promise<boolean> {
  // First, as keys are locked before messages.
  await insert(statementsOn(tx), subtasks, { reservation, parent: { id: parent.id, step: save.position + 1 } });
  if (!(await applyOne(tx, parent, save))) return false;
  await tx`select pushpop._await_subtasks(${parent.id}::bigint, ${parent.token}::uuid)`.catch(explainRefusal);
  return true;
}

/** The subtasks of one of a function job's steps. `batch` is below 0. */
export interface Spawn {
  batch: number;
  subtasks: Outgoing[];
}

/** Pushes subtasks for a parent that goes on running. */
export async function spawn(tx: ISql, id: string, spawns: Spawn[], reservation: number): Promise<void> {
  const messages = spawns.flatMap(({ batch, subtasks }) =>
    subtasks.map((message) => ({ ...message, options: { ...message.options, batch } })),
  );
  await insert(statementsOn(tx), messages, { reservation, parent: { id, step: -1 } });
  await tx`select pushpop._check_subtasks(${id}::bigint)`.catch(explainRefusal);
}

/** How the subtasks of one step have ended. */
export interface BatchEnd {
  /** When the last of them did, in milliseconds since 1970. */
  at: number;
  counts: SubtaskCounts;
  /** The first that failed, or else the first of all, with its last error. It is `replaced` if a retry of its parent found it discarded. */
  first?: { id: string; state: keyof SubtaskCounts; replaced: boolean; error?: ErrorRecord };
  /** Its result as JSON, unless that is large. */
  result?: string;
}

/** Those of a message's batches whose subtasks have all ended. */
export async function endedBatches(sql: ISql, id: string, batches: number[]): Promise<Map<number, BatchEnd>> {
  const rows = await rowsOf(sql`
    select batch, (1000 * extract(epoch from at))::float8, completed, failed, discarded, first::text, state, replaced, error::text, result
    from unnest(${batches}::int[]) batch,
      lateral (
        select max(ended_at) as at, coalesce(min(id) filter (where state = 'failed'), min(id)) as first,
               count(*) filter (where state = 'completed')::int as completed, count(*) filter (where state = 'failed')::int as failed,
               count(*) filter (where state = 'discarded')::int as discarded
        from pushpop.history where parent_id = ${id}::bigint and parent_step = batch) ended
      left join lateral (
        select state, replaced, errors->-1 as error, case when octet_length(coalesce(result::text, '')) <= 8192 then coalesce(result::text, 'null') end as result
        from pushpop.history where id = first offset 0) one on true
    where (select true from pushpop.live where parent_id = ${id}::bigint and parent_step = batch limit 1) is null`);
  return new Map(
    rows.map(([batch, at, completed, failed, discarded, first, state, replaced, error, result]) => [
      batch,
      {
        at: at ?? 0,
        counts: { completed, failed, discarded },
        first: first ? { id: first, state, replaced, error: JSON.parse(error) ?? undefined } : undefined,
        result: result ?? undefined,
      },
    ]),
  );
}

/** The result of a batch's first subtask. */
export async function firstResult(sql: ISql, { first, result }: BatchEnd): Promise<unknown> {
  const stored = (): Promise<string | undefined> =>
    scalar(sql`select result::text from pushpop.history where id = ${first?.id ?? null}::bigint`);
  return parseStoredJson(result ?? (await stored()) ?? 'null');
}

/** Discards those of a batch's subtasks that have not ended. `reason` is the JSON of an error. */
export async function cancelBatch(sql: ISql, id: string, batch: number, reason: string): Promise<void> {
  await sql`
    select pushpop._cancel(array(select id from pushpop.live where parent_id = ${id}::bigint and parent_step = ${batch}::int), ${reason}::text::jsonb)`;
}

/** Revives a batch's failed subtasks, and returns how many. */
export function retryBatch(sql: ISql, id: string, batch: number): Promise<number> {
  return scalar(sql`
    select cardinality(pushpop._retry(array(select id from pushpop.history where parent_id = ${id}::bigint and parent_step = ${batch}::int)))`);
}

/** The ended subtasks of one step, in the order they were made, read a page at a time. */
export async function* readSubtasks(sql: ISql, id: string, step: number): AsyncGenerator<MessageInfo> {
  // A page's size follows the size of its messages, so that large ones do not fill the memory.
  for (let after = '0', size = 8; ; ) {
    const page = await readMessages(
      sql,
      sql`(
        select *, ended_at as state_time from pushpop.history
        where parent_id = ${id}::bigint and parent_step = ${step}::int and id > ${after}::bigint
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
