// The statements by which workers take messages and write to the ones that they hold.
import type { Fragment } from 'postgres';
import { codeOf, type ISql, isTransient, param, rowsOf, scalar } from './database.js';
import { type Logging, withLogs } from './logs.js';
import { frequent } from './prepared.js';
import { column } from './push.js';
import type { ErrorRecord } from './records.js';

/** A message that is fetched ahead starts within this many milliseconds of its claim, or goes back to the queue. */
export const LONGEST_WAIT = 500;

/** A message, and the lease under which it is held. */
export interface Held extends Logging {
  /** How long the lease lasts from each renewal. */
  readonly ms: number;
}

/** What a topic may start across all workers. The rate's `window` is its `period` plus some slack, in milliseconds. */
export interface FleetLimit {
  concurrent?: number;
  rate?: number;
  period?: number;
  window?: number;
  perTenant?: FleetLimit;
}

export interface ClaimRequest {
  topic: string;
  reservation: number;
  count: number;
  bytes: number;
  lease: string;
  leaseMs: number;
  attempts: number;
  limit: FleetLimit | undefined;
  /** Whether each message comes with the time that it was scheduled for. */
  timed: boolean;
  /** Whether the worker sends nothing. */
  preview: boolean;
  /** The topics that get a message when one of these fails for good. */
  onFailure: readonly string[];
}

/** `extra` is JSON, and null for a plain first attempt. */
export type ClaimedRow = [
  id: string,
  attempt: number,
  json: string | null,
  bytes: Uint8Array | null,
  extra: string | null,
];

export async function claim(sql: ISql, request: ClaimRequest): Promise<ClaimedRow[]> {
  const { topic, reservation, count, bytes, lease, leaseMs, attempts, limit, timed, preview, onFailure } = request;
  const terms = { ...limit, ...(preview && { preview }), ...(onFailure.length > 0 && { onFailure }) };
  const p = (value: string | number | boolean | undefined) => param(sql, value);
  const rows = await rowsOf(
    frequent(sql`
    select id::text, attempt, payload::text, bytes, extra::text
    from pushpop._claim(${p(topic)}, ${p(reservation)}::int, ${p(count)}::int, ${p(bytes)}::bigint, ${p(lease)}::uuid,
                        ${p(leaseMs)}::float8, ${p(attempts)}::int, ${p(JSON.stringify(terms))}::jsonb, ${p(timed)}::bool)`),
  );
  // They are taken out of the result, since the driver keeps a batch's results alive until a full garbage collection.
  return rows.splice(0) as unknown as ClaimedRow[];
}

/** Gives a held message its trace. It passes over a locked row, which the holder's own open transaction may have. */
export async function keepTrace(sql: ISql, { id, token }: Held, trace: string): Promise<void> {
  await sql`
    update pushpop.live set trace = ${param(sql, trace)}
    where id = (select id from pushpop.live where id = ${param(sql, id)}::bigint and lease = ${param(sql, token)}::uuid for update skip locked)`;
}

interface Polled {
  topic: string;
  limit: FleetLimit | undefined;
}

/**
 * Takes back expired leases, then gives for each topic the milliseconds until it is due, or null for never.
 * A topic for which Postgres refuses that gets null too, and is given to `onError`.
 */
export async function poll<Topic extends Polled>(
  sql: ISql,
  topics: readonly Topic[],
  reservation: number,
  onError: (topic: Topic, error: unknown) => void,
): Promise<(number | null)[]> {
  const names = topics.map(({ topic }) => topic);
  const limits = column(topics, ({ limit }) => JSON.stringify(limit));
  try {
    return JSON.parse(
      await scalar(
        frequent(sql`
        select to_json(pushpop._poll(
          ${param(sql, names, 'text[]')}, ${param(sql, reservation)}::int, ${param(sql, limits, 'text[]')}::jsonb[]))::text`),
      ),
    );
  } catch (error) {
    const [first] = topics;
    if (!first || isTransient(error) || codeOf(error) === 'CONNECTION_ENDED') throw error;
    if (topics.length === 1) {
      onError(first, error);
      return [null];
    }
    const half = topics.length >> 1;
    return [
      ...(await poll(sql, topics.slice(0, half), reservation, onError)),
      ...(await poll(sql, topics.slice(half), reservation, onError)),
    ];
  }
}

/** Steps, one on each line, to follow the first `position`, and the state that is left. `serial` rises with each. */
export interface Save {
  kind: 'saved';
  serial: number;
  position: number;
  step?: string;
  state?: string;
  at?: string;
  kept?: string;
}

/** A change to a held message. `step` and `result` are JSON; delays are milliseconds. */
export type Write =
  | { kind: 'completed' | 'discarded' | 'failed'; result?: string | null; error?: ErrorRecord; step?: string }
  | { kind: 'retried' | 'released'; delay?: number; error?: ErrorRecord }
  | Save
  | { kind: 'noted'; progress?: string; error?: ErrorRecord & { attempt: number } }
  | { kind: 'renewed'; logs?: boolean };

export interface HeldWrite {
  held: Held;
  write: Write;
}

type Fields = Partial<Omit<Save, 'kind'>> & { result?: string; progress?: string; error?: ErrorRecord; delay?: number };

function byId({ held: a }: HeldWrite, { held: b }: HeldWrite): number {
  return a.id.length - b.id.length || (a.id < b.id ? -1 : 1);
}

/** An attempt's last write takes all that it has logged, and a save does so within the rate. A renewal is told to. */
function carriesLogs({ held: { logs }, write }: HeldWrite): boolean {
  if (logs === undefined) return false;
  if (write.kind === 'renewed') return write.logs === true;
  return (write.kind !== 'saved' && write.kind !== 'noted') || logs.withinRate;
}

/** Each write's lease, as an array. A large batch comes from a few claims, so it names each of those once, with a count. */
function tokensOf(sql: ISql, batch: HeldWrite[]): Fragment {
  const list = (items: unknown[]) => param(sql, `{${items.join()}}`);
  const tokens = batch.map(({ held }) => held.token);
  const ends = tokens.flatMap((token, index) => (token === tokens[index + 1] ? [] : index + 1));
  if (ends.length > tokens.length / 50) return sql`${list(tokens)}::uuid[]`;
  return sql`pushpop._repeated(${list(ends.map((end) => tokens[end - 1]))}::uuid[], ${list(ends)}::int[])`;
}

/** Applies writes of one kind, to different messages, in one statement. Returns the ids whose lease still held. */
export async function apply(sql: ISql, kind: Write['kind'], writes: HeldWrite[]): Promise<Set<string>> {
  const batch = writes.toSorted(byId);
  const each = (pick: (write: Fields) => unknown) =>
    param(
      sql,
      column(batch, ({ write }) => pick(write as Fields)),
      'text[]',
    );
  const list = (name: 'id' | 'ms') => param(sql, `{${batch.map(({ held }) => held[name]).join()}}`);
  const numbers = (name: 'position' | 'serial') =>
    param(sql, `{${batch.map(({ write }) => (write as Save)[name]).join()}}`);
  const errors = () => sql`${each(({ error }) => error && JSON.stringify(error))}::jsonb[]`;
  const steps = () => each(({ step }) => step);
  const held = sql`${list('id')}::bigint[], ${tokensOf(sql, batch)}`;

  const lengths = () => sql`${list('ms')}::float8[]`;

  const call = () => {
    switch (kind) {
      case 'renewed':
        return sql`pushpop._renew(${held}, ${lengths()})`;
      case 'saved':
        return sql`pushpop._record(
          ${held}, ${lengths()}, ${numbers('position')}::int[], ${steps()}, ${each(({ state }) => state)},
          ${numbers('serial')}::int[], ${each(({ at }) => at)}, ${each(({ kept }) => kept)})`;
      case 'noted':
        return sql`pushpop._note(${held}, ${lengths()}, ${each(({ progress }) => progress)}, ${errors()})`;
      case 'retried':
      case 'released':
        return sql`pushpop._requeue(${param(sql, kind === 'released')}::bool, ${held}, ${each(({ delay }) => delay)}::float8[], ${errors()})`;
      default:
        return sql`pushpop._end(${param(sql, kind)}, ${held}, ${each(({ result }) => result)}, ${errors()}, ${steps()})`;
    }
  };
  const accepted = batch.some(carriesLogs)
    ? withLogs(
        sql,
        batch.filter(carriesLogs).map((each) => each.held),
        (from) => scalar<string>(sql`select array_to_string(${call()}, ',') ${from}`),
      )
    : scalar<string>(frequent(sql`select array_to_string(${call()}, ',')`));
  return new Set((await accepted).split(','));
}

/** Applies one write, and returns whether the lease still held. */
export async function applyOne(sql: ISql, held: Held, write: Write): Promise<boolean> {
  return (await apply(sql, write.kind, [{ held, write }])).has(held.id);
}

/**
 * The serial of the holder's newest save, or undefined if the lease has gone. It locks the row, and so waits for a
 * transaction that has written to it and whose end is not known.
 */
export function storedSerial(sql: ISql, { id, token }: Held): Promise<number | undefined> {
  return scalar(sql`
    select coalesce(serial, 0) from pushpop.live
    where id = ${param(sql, id)}::bigint and lease = ${param(sql, token)}::uuid for update`);
}
