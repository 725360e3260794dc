import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, task } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { openQueue } from '../../support/queue.js';

test('with its role at the connection limit, a handler that outlasts its lease runs once, and the log names the limit', async () => {
  const { queue, url } = await openQueue();
  const role = `pushpop_limited_${randomBytes(6).toString('hex')}`;
  const password = randomBytes(12).toString('hex');
  await queue.sql.unsafe(`
    create role ${role} login password '${password}';
    grant usage on schema pushpop to ${role};
    grant all on all tables in schema pushpop to ${role};
    grant all on all sequences in schema pushpop to ${role}`);
  onTestFinished(async () => void (await queue.sql.unsafe(`drop owned by ${role}; drop role ${role}`)));

  const logs = [];
  const limited = await connect(Object.assign(new URL(url), { username: role, password }).href, {
    migrate: false,
    log: (entry) => logs.push(entry),
  });
  onTestFinished(() => limited.close());
  let starts = 0;
  const slow = task('slow', (_, { signal }) => sleep(3000, ++starts, { signal }), { retry: { interval: 10 } });
  // It runs nothing yet, since renewing any lease would open the heartbeat's own connection.
  limited.work([slow], { lease: '2s', poll: 100 });
  await expect.poll(() => queue.sql`select from pushpop.consumers`).toHaveLength(1);

  // The connections that the worker has go on working, and it is refused any other.
  await queue.sql.unsafe(`alter role ${role} connection limit 1`);
  const id = await queue.push(slow);

  await expect.poll(async () => (await queue.find(id)).state).toMatch(/completed|failed/);
  expect(await queue.find(id)).toMatchObject({ state: 'completed', attempt: 1, errors: [] });
  expect(starts).toBe(1);
  expect(JSON.stringify(logs)).toMatch(/too many connections|connection limit/i);
});
