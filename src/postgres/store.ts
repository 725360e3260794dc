import { within } from '../core/timers.js';
import type { Outgoing } from '../message/outgoing.js';
import type { Store } from '../store/store.js';
import { insert, lockTimeoutFor } from './client/push.js';
import { PushBatcher } from './client/push-batcher.js';
import { prune } from './client/retention.js';
import { databaseTime } from './driver/connection.js';
import type { Database } from './driver/database.js';
import { faultOf } from './driver/faults.js';
import { listen } from './driver/listen.js';
import { BRIEF, withoutBlocking } from './driver/locks.js';
import type { Pool, Pools } from './driver/pool.js';
import { claim, poll } from './holder/claim.js';
import { commitChange } from './holder/commit.js';
import { previousSteps } from './holder/memory.js';
import { LeaseRenewer } from './holder/renewer.js';
import { endedSubtasks, readSubtasks, storedResult } from './holder/subtasks.js';
import { apply, applyOne, keepTrace } from './holder/write.js';
import { declareSchedules } from './schedules/save.js';
import { nextSlotIn, tick } from './schedules/tick.js';

export interface PostgresStore extends Store {
  /** Sends the pushes that wait, and ends every connection that was opened for it. Queries get `timeout` seconds. */
  close(timeout: number): Promise<void>;
}

export function postgresStore(db: Database, { own, users, openDedicated }: Pools): PostgresStore {
  const batcher = new PushBatcher(db);
  const dedicated = new Set<Pool>();
  return {
    now: () => databaseTime(db),
    async push(messages, placement) {
      if (messages.length === 1 && !placement) return [await batcher.push(messages[0] as Outgoing)];
      return withoutBlocking(db, lockTimeoutFor(messages), (db) => insert(db, messages, placement));
    },

    listen: (onTopic) => listen(own, onTopic),
    poll: (topics, reservation, onError) => poll(db, topics, reservation, onError),
    claim: (request, terms) => claim(db, request, terms),

    apply: (kind, writes) => apply(db, kind, writes),
    applyLate: (held, write) => withoutBlocking(db, BRIEF, (db) => applyOne(db, held, write)),
    park: (held, parking) => commitChange(db, held, parking),
    keepTrace: (held, trace) => keepTrace(db, held, trace),
    openRenewer(log) {
      const pool = openDedicated?.();
      if (!pool) return new LeaseRenewer(db, undefined, log);
      dedicated.add(pool);
      const end = (): Promise<void> => pool.end({ timeout: 0.5 }).finally(() => dedicated.delete(pool));
      return new LeaseRenewer(db, { pool, end }, log);
    },

    endedSubtasks: (id, marks) => endedSubtasks(db, id, marks),
    subtasks: (id, mark) => readSubtasks(db, id, mark),
    result: (id) => storedResult(db, id),
    previous: (topic, owner, previews) => previousSteps(db, topic, owner, previews),

    declare: (declared) => declareSchedules(db, declared),
    nextSlotIn: (jobs) => nextSlotIn(db, jobs),
    tick: (jobs, enough) => tick(db, jobs, enough),
    prune: (enough) => prune(db, enough),

    faultOf,
    async close(timeout) {
      const endAt = performance.now() + 1000 * timeout;
      await within(1000 * timeout, batcher.finish());
      if (!openDedicated) return;
      const left = Math.max(0, endAt - performance.now()) / 1000;
      await Promise.all([own, users, ...dedicated].map((pool) => pool.end({ timeout: left })));
    },
  };
}
