import type { Store } from '../store/store.js';
import { claim, poll } from './claim.js';
import { prune } from './control.js';
import type { Database } from './database.js';
import { faultOf } from './faults.js';
import { endOfSubtasks, idOf, subtasks } from './find.js';
import { followUp, ownerKey } from './follow-up.js';
import { listen } from './listen.js';
import { push } from './push.js';
import { nextSlotIn, saveSchedules, tick } from './schedules.js';
import { apply, park } from './write.js';

export function mongoStore(db: Database): Store {
  return {
    now: () => db.now(),
    push: (messages) => push(db, messages),

    listen: (onTopic) => listen(db, onTopic),
    poll: (topics) =>
      poll(
        db,
        topics.map(({ topic }) => topic),
      ),
    claim: (request) => claim(db, request),

    apply: (_, writes) => apply(db, writes),
    applyLate: async (held, write) => (await apply(db, [{ held, write }])).size > 0,
    park: (held, parking) => park(db, held, parking),
    async keepTrace({ id, token }, trace) {
      await db.messages.updateOne({ _id: idOf(id), lease: token }, { $set: { trace } });
    },
    // Nothing here holds a lock or a connection for long, so renewals need none of their own.
    openRenewer: () => ({
      renew: (leases) => [
        apply(
          db,
          leases.map((held) => ({ held, write: { kind: 'renewed' } })),
        ).catch(() => undefined),
      ],
      close: async () => {},
    }),

    async endedSubtasks(id, marks) {
      const ends = await Promise.all(marks.map(async (mark) => ({ mark, end: await endOfSubtasks(db, id, mark) })));
      return new Map(ends.flatMap(({ mark, end }) => (end ? [[mark, end]] : [])));
    },
    subtasks: (id, mark) => subtasks(db, id, mark),
    result: async (id) => (await db.messages.findOne({ _id: idOf(id) }, { projection: { result: 1 } }))?.result,
    async previous(topic, owner) {
      await followUp(db, { topic });
      return (await db.previous.findOne({ _id: ownerKey(topic, owner) }))?.steps.map((json) => JSON.parse(json));
    },

    declare: ({ schedules }) => saveSchedules(db, schedules),
    nextSlotIn: (jobs) => nextSlotIn(db, jobs),
    tick: (jobs, enough) => tick(db, jobs, enough),
    prune: (enough) => prune(db, enough),

    faultOf,
  };
}
