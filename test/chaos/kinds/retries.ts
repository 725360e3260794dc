// Messages that fail for good the first time, alone or as subtasks, and are revived one by one and in bulk.
import { setTimeout as sleep } from 'node:timers/promises';
import { PermanentError, task } from 'pushpop';
import { type Kind, many, PERSISTENT, together } from '../kind.js';

const TOPICS = ['fragile', 'brood', 'brood.subtask'];

async function failOnce(_, ctx) {
  if (ctx.state) return;
  await ctx.setState('has failed');
  throw new PermanentError('fragile');
}

export const retries: Kind = {
  define: () => [
    task('fragile', failOnce, PERSISTENT),
    task('brood', (_, ctx) => void many(4, () => ctx.subtask(null)), PERSISTENT).subtask(failOnce, PERSISTENT),
  ],

  async produce({ queue, push, note, random }) {
    const ids = [...(await push('fragile', many(2))), ...(await push('brood', many(2)))];
    await sleep(200 + random(600));
    await together([
      ...ids.map(async (id) => (await queue.retry(id)) && note('revived', id)),
      queue.retryFailed(TOPICS[random(TOPICS.length)]).then((count) => note('revived in bulk', count)),
    ]);
  },

  ends: { fragile: ['completed', 'failed'], brood: ['completed', 'failed'] },
  revived: TOPICS,

  *check({ lines, history }) {
    const seen = new Set();
    for (const [id] of lines('revived')) {
      const { state } = history.get(id) ?? {};
      if (state !== 'completed') yield `retry: ${id} was revived, and is ${state}`;
      if (seen.size === seen.add(id).size) yield `retry: ${id} was revived twice`;
    }
    for (const { id, topic, state, parent } of history.values()) {
      if (topic === 'brood.subtask' && state !== 'completed' && history.get(parent)?.state === 'completed')
        yield `retry: ${parent} completed, though its subtask ${id} is ${state}`;
    }
  },

  count: ({ lines }) => ({
    retries: lines('revived').length + lines('revived in bulk').reduce((sum, [count]) => sum + count, 0),
  }),
};
