import type { Fragment } from 'postgres';
import { type ISql, param, rowsOf, scalar } from './database.js';
import type { Held } from './leases.js';
import { withLogs } from './logs.js';
import type { Statements } from './statements.js';

/** Resolves to how many runs it resumed. */
export async function sendSignal(statements: Statements, name: string, json: string): Promise<number> {
  return Number(await statements.text`select pushpop.signal(${name}, ${json}::json)::text`);
}

/** Signals by name, each with when the wait for it times out, in milliseconds since 1970. */
export type Listening = Map<string, number | null>;

/** All that a run waits for. It wakes at the first. */
export interface Suspension {
  signals?: Listening;
  /** A time in milliseconds since 1970, and a number of them from now. */
  until?: number | null;
  timeout?: number | null;
  /** How many of its subtasks must end. */
  subtasks?: 'any' | 'all';
  /** Whether it has more than one wait, and so must go on listening for its signals once it is woken. */
  listens?: boolean;
  /** The chain's step that waits. */
  step?: string;
}

function times(sql: ISql, signals: Listening): Fragment {
  const list = [...signals.values()].map((until) => until ?? 'null');
  return sql`array(select 'epoch'::timestamptz + pushpop._ms(ms) from unnest(${param(sql, `{${list}}`)}::float8[]) ms)`;
}

/** Parks a run, and resolves to whether the lease still held. */
export function suspend(sql: ISql, held: Held, suspension: Suspension): Promise<boolean> {
  const { signals = new Map(), until = null, timeout = null, subtasks, listens, step } = suspension;
  return withLogs(sql, [held], (from) =>
    scalar(sql`
    select pushpop._park(
      ${param(sql, held.id)}::bigint, ${param(sql, held.token)}::uuid, ${param(sql, [...signals.keys()], 'text[]')},
      ${listens ? times(sql, signals) : sql`null`},
      least('epoch'::timestamptz + pushpop._ms(${param(sql, until)}::float8), pushpop._now() + pushpop._ms(${param(sql, timeout)}::float8)),
      ${param(sql, subtasks)}::text, ${param(sql, step)}::text) ${from}`),
  );
}

/** Sets what a run that is awake listens for. Resolves to the names that have a signal to take, with when it came. */
export async function listenFor(sql: ISql, held: Held, signals: Listening): Promise<[name: string, at: number][]> {
  return JSON.parse(
    await scalar(sql`
      select pushpop._listen(${param(sql, held.id)}::bigint, ${param(sql, held.token)}::uuid,
                             ${param(sql, [...signals.keys()], 'text[]')}, ${times(sql, signals)})::text`),
  );
}

/** A signal that is there for one run, until `forgetHeard`. */
export interface Heard {
  place: string;
  payload: string;
}

export async function readHeard(sql: ISql, id: string, name: string): Promise<Heard | undefined> {
  const [row] = await rowsOf(sql`select place::text, payload::text from pushpop._heard(${id}::bigint, ${name}::text)`);
  return row && { place: row[0], payload: row[1] };
}

export async function forgetHeard(sql: ISql, id: string, places: string[]): Promise<void> {
  await sql`delete from pushpop.waits where message_id = ${id}::bigint and place = any(${places}::bigint[])`;
}
