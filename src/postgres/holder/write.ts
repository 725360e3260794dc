// The writes to a message that a worker holds.

import type { ErrorRecord } from '../../message/errors.js';
import type { Held, HeldWrite, Save, Write } from '../../store/held.js';
import type { Connection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { column, frequent, sql, texts } from '../driver/sql.js';
import { withLogs } from './logs.js';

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
function tokensOf(batch: HeldWrite[]): Statement {
  const list = (items: unknown[]) => `{${items.join()}}`;
  const tokens = batch.map(({ held }) => held.token);
  const ends = tokens.flatMap((token, index) => (token === tokens[index + 1] ? [] : index + 1));
  if (ends.length > tokens.length / 50) return sql`${list(tokens)}::uuid[]`;
  return sql`pushpop._repeated(${list(ends.map((end) => tokens[end - 1]))}::uuid[], ${list(ends)}::int[])`;
}

/** Applies writes of one kind, to different messages, in one statement. Returns the ids whose lease still held. */
export async function apply(db: Connection, kind: Write['kind'], writes: HeldWrite[]): Promise<Set<string>> {
  const batch = writes.toSorted(byId);
  const each = (pick: (write: Fields) => unknown) => texts(column(batch, ({ write }) => pick(write as Fields)));
  const list = (name: 'id' | 'ms') => `{${batch.map(({ held }) => held[name]).join()}}`;
  const numbers = (name: 'position' | 'serial') => `{${batch.map(({ write }) => (write as Save)[name]).join()}}`;
  const errors = () => sql`${each(({ error }) => error && JSON.stringify(error))}::jsonb[]`;
  const steps = () => each(({ step }) => step);
  const held = sql`${list('id')}::bigint[], ${tokensOf(batch)}`;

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
        return sql`pushpop._requeue(${kind === 'released'}::bool, ${held}, ${each(({ delay }) => delay)}::float8[], ${errors()})`;
      default:
        return sql`pushpop._end(${kind}, ${held}, ${each(({ result }) => result)}, ${errors()}, ${steps()})`;
    }
  };
  const accepted = batch.some(carriesLogs)
    ? withLogs(
        db,
        batch.filter(carriesLogs).map((each) => each.held),
        (from) => db.value<string>(sql`select array_to_string(${call()}, ',') ${from}`),
      )
    : db.value<string>(frequent(sql`select array_to_string(${call()}, ',')`));
  return new Set((await accepted).split(','));
}

/** Applies one write, and returns whether the lease still held. */
export async function applyOne(db: Connection, held: Held, write: Write): Promise<boolean> {
  return (await apply(db, write.kind, [{ held, write }])).has(held.id);
}

/**
 * The serial of the holder's newest save, or undefined if the lease has gone. It locks the row, and so waits for a
 * transaction that has written to it and whose end is not known.
 */
export function storedSerial(db: Connection, { id, token }: Held): Promise<number | undefined> {
  return db.value(sql`
    select coalesce(serial, 0) from pushpop.live
    where id = ${id}::bigint and lease = ${token}::uuid for update`);
}

/** Gives a held message its trace. It passes over a locked row, which the holder's own open transaction may have. */
export async function keepTrace(db: Connection, { id, token }: Held, trace: string): Promise<void> {
  await db.run(sql`
    update pushpop.live set trace = ${trace}
    where id = (select id from pushpop.live where id = ${id}::bigint and lease = ${token}::uuid for update skip locked)`);
}
