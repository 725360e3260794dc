import type { Extensions } from '../store/extensions.js';
import type { Sends } from '../store/sends.js';
import { countFiring } from './alerts/list.js';
import { postgresAlerts } from './alerts/store.js';
import { declareSubscriptions } from './client/subscriptions.js';
import type { Database } from './driver/database.js';
import { TREE, withoutBlocking } from './driver/locks.js';
import type { Pool } from './driver/pool.js';
import { sql } from './driver/sql.js';
import { commitChange } from './holder/commit.js';
import { hasCommitted, writeIn } from './holder/commit-with.js';
import { storeLogs } from './holder/logs.js';
import { emit, outputSize } from './holder/output.js';
import { listenFor, readHeard, suspend } from './holder/signals.js';
import { cancelSubtasks, retrySubtasks } from './holder/subtasks.js';
import { OpenTransaction } from './holder/transaction.js';
import { storedSerial } from './holder/write.js';
import { retrying } from './operator/failures.js';
import { findStalls } from './operator/stalls.js';

/** Handlers' transactions are opened on `users`. */
export function postgresExtensions(db: Database, users: Pool, sends: Sends): Extensions {
  return {
    sends,
    alerts: postgresAlerts(db),
    throttle: (name, count, rate) =>
      db.value(sql`select pushpop._throttle(${`step ${name}`}, ${count}::int, ${rate.count}::int, ${rate.ms}::float8)`),

    suspend: (held, suspension) => suspend(db, held, suspension),
    listenFor: (held, signals) => listenFor(db, held, signals),
    readHeard: (id, name) => readHeard(db, id, name),

    saveCombined: (held, combined) => commitChange(db, held, combined),
    cancelSubtasks: (id, mark, why) => withoutBlocking(db, TREE, (db) => cancelSubtasks(db, id, mark, why)),
    retrySubtasks: (id, mark) => withoutBlocking(db, TREE, (db) => retrySubtasks(db, id, mark)),

    begin: (preview) => new OpenTransaction(users, preview),
    storedSerial: (held) => withoutBlocking(db, TREE, (db) => storedSerial(db, held)),

    writeIn,
    hasCommitted: (held, write) => withoutBlocking(db, TREE, (db) => hasCommitted(db, held, write)),

    outputSize: (id) => outputSize(db, id),
    emit: (held, items) => withoutBlocking(db, TREE, (db) => emit(db, held, items)),
    storeLogs: (held) => storeLogs(db, held),
    async keepPreview({ id, topic, step, notification }) {
      await db.run(sql`
        insert into pushpop.previews (message_id, topic, step, notification)
        values (${id}::bigint, ${topic}, ${step}, ${notification}::json)`);
    },
    declareSubscriptions: (subscribers, path) => declareSubscriptions(db, subscribers, path),
    stalls: (topics) => findStalls(db, topics),
    retrying: async () => (await retrying(db, 200)).groups,
    firing: () => countFiring(db),
  };
}
