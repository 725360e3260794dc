// Runs that wait for a signal of their own, sent at about the time that they begin to, and crowds that share one.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { job } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { type Kind, many, PERSISTENT, rowsOf, together } from '../kind.js';

export const signals: Kind = {
  define: (note) => [
    job('waiter', PERSISTENT)
      .step('name', (name) => name)
      .step(waitFor((name) => name))
      .step(({ payload }, _, ctx) => note('resumed', ctx.id, payload)),
    job('crowd', PERSISTENT).step(waitFor({ signal: 'crowd', timeout: 300 })),
  ],

  async produce({ queue, push, note, random }) {
    const name = randomUUID();
    await push('waiter', [{ payload: name }]);
    const crowd = await push('crowd', many(4));
    await sleep(random(100));
    await queue.signal(name, `for ${name}`);
    note('signalled', name);
    // The signal meets the crowd's time-outs, and a cancel.
    await sleep(random(400));
    note('cancelling', crowd[0]);
    await together([queue.signal('crowd'), queue.cancel(crowd[0])]);
  },

  // A run whose signal was acknowledged gets no second one, so it is reported as stuck if the first was lost.
  async finish(queue, lines) {
    const sent = new Set(lines('signalled').flat());
    for (const { payload } of await queue.sql`select payload from pushpop.live where topic = 'waiter'`)
      if (!sent.has(payload)) await queue.signal(payload, `for ${payload}`);
  },

  ends: { crowd: ['completed', 'discarded'] },

  *check({ lines, history }) {
    const received = new Map(lines('resumed'));
    for (const { id, payload } of rowsOf(history, 'waiter'))
      if (received.get(id) !== `for ${payload}`)
        yield `signal: ${id} waited for ${payload} and got ${received.get(id)}`;
  },

  count: ({ lines }) => ({ signals: lines('signalled').length }),
};
