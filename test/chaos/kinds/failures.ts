// Messages with a failure handler, which fail by an error, by a subtask, or because a fault ends their only attempt.
import { setTimeout as sleep } from 'node:timers/promises';
import { job, PermanentError, task } from 'pushpop';
import { indexBy, type Kind, PERSISTENT, rowsOf } from '../kind.js';

const TOPICS = ['refusing', 'bereft', 'brittle'];

const refuse = () => Promise.reject(new PermanentError('refused'));
const handler = ({ id }) => id;
/** Workers that are behind take these in bursts, so some last long enough for a fault to find them running. */
const linger = (long) => sleep(long ? 10_000 : 1500);
const failed = (history, topic) => rowsOf(history, topic).filter(({ state }) => state === 'failed');

export const failures: Kind = {
  define: () => [
    job('refusing', PERSISTENT)
      .run((_, step) => step('refuse', refuse))
      .onFailure(handler, PERSISTENT),
    task('bereft', (_, ctx) => void ctx.subtask(null), PERSISTENT)
      .subtask(refuse, PERSISTENT)
      .onFailure(handler, PERSISTENT),
    task('brittle', linger, { retry: { attempts: 1 } }).onFailure(handler, PERSISTENT),
  ],

  async produce({ push, random }) {
    for (const topic of TOPICS) await push(topic, [{ payload: random(10) === 0 }]);
  },

  ends: { refusing: ['failed'], bereft: ['failed'], brittle: ['completed', 'failed'] },

  *check({ history }) {
    for (const topic of TOPICS) {
      const reports = indexBy(rowsOf(history, `${topic}.onFailure`), ({ payload }) => payload.id);
      for (const { id, state } of rowsOf(history, topic)) {
        const handled = reports(id).map(({ result }) => result);
        if (String(handled) !== (state === 'failed' ? id : '') || handled.includes(null))
          yield `onFailure: ${topic} ${id} is ${state}, and has ${handled.length} handlers, which answered [${handled}]`;
      }
    }
  },

  count: ({ history }) => ({
    handledFailures: TOPICS.flatMap((topic) => failed(history, topic)).length,
    handledCrashes: failed(history, 'brittle').length,
  }),
};
