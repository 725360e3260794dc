// What a watch link shows. However many are reading, one statement at a time serves them all.
import { setTimeout as sleep } from 'node:timers/promises';
import { wholeBatches } from '../../core/line.js';
import type { MessageState } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

export interface Wanted {
  id: string;
  /** The number of the last item that the reader has. */
  after: number;
  withResult: boolean;
}

/** `progress` and `result` are JSON, and `items` is the inside of a JSON array. */
export interface Watched {
  /** Null if there is no such message. */
  state: MessageState | null;
  progress: string | null;
  result: string | null;
  items: string | null;
  /** The number of the last of those items, and of the last that there is. */
  upto: number;
  last: number;
  /** The database's time, in milliseconds since 1970. */
  now: number;
}

export type Watch = (wanted: Wanted) => Promise<Watched>;

/** Statements are at least this many milliseconds apart, so that readers who come one by one share them too. */
const GAP = 50;

const keyOf = ({ id, after, withResult }: Wanted): string => `${id} ${after} ${withResult}`;

export function watcher(db: Connection): Watch {
  let lastAt = Number.NEGATIVE_INFINITY;
  const read = wholeBatches<Wanted, Watched>(async (all) => {
    const different = [...new Map(all.map((each) => [keyOf(each), each])).values()];
    const list = (name: keyof Wanted): string => `{${different.map((each) => each[name]).join()}}`;
    const rows = await db.rows(sql`
      select *, (1000 * extract(epoch from pushpop._now()))::float8
      from pushpop._watch(${list('id')}::bigint[], ${list('after')}::int[], ${list('withResult')}::bool[])`);
    const found = new Map(
      rows.map(([state, progress, result, items, upto, last, now], n) => [
        keyOf(different[n] as Wanted),
        { state, progress, result, items, upto, last, now },
      ]),
    );
    return all.map((each) => found.get(keyOf(each)) as Watched);
  });

  let turn: Promise<void> | undefined;
  return async (wanted) => {
    turn ??= sleep(Math.max(0, lastAt + GAP - performance.now())).then(() => {
      [turn, lastAt] = [undefined, performance.now()];
    });
    await turn;
    return read(wanted);
  };
}
