import { configure, job, task } from 'pushpop';
import { ses } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { openQueue } from '../support/queue.js';
import { openSandbox } from '../support/sandbox.js';

test('advance runs each retry and slot at its own time, and nothing before', async () => {
  const flaky = task('flaky', (_, ctx) => {
    ctx.retryAfter('1h');
    if (ctx.attempt < 3) throw new Error('not yet');
  });
  const slots = [];
  const box = await openSandbox([
    flaky,
    job()
      .every('45m')
      .step((_, __, ctx) => void slots.push(ctx.scheduledAt.toISOString().slice(11, 16))),
  ]);
  const { id, state } = await box.run(flaky);
  expect(state).toBe('ready');
  await box.advance('1h59m59s');
  expect(await box.find(id)).toMatchObject({ state: 'ready', attempt: 2 });
  await box.advance('1s');
  expect(await box.find(id)).toMatchObject({ state: 'completed', stateTime: new Date('2030-01-07T02:00Z') });
  expect([box.now, slots]).toEqual([new Date('2030-01-07T02:00Z'), ['00:45', '01:30']]);
});

test("a webhook's run shows its responses and what it would have sent, under the project's middleware", async () => {
  const welcome = job('welcome')
    .webhook('/join', (request) => request.field('email'))
    .step('when', (_, __, ctx) => ctx.scheduledAt)
    .step(ses((_, { webhook }) => ({ to: webhook, subject: 'Hi', text: 'Welcome' })));
  const box = await openSandbox([welcome, configure({ middleware: [(ctx, next) => ctx.log('wrapped') ?? next()] })]);
  const { id } = await (await box.fetch('/join?email=ada@example.com')).json();
  expect((await box.find(id)).responses.when).toEqual(box.now);
  expect(await box.sent()).toMatchObject([{ kind: 'email', to: ['ada@example.com'], subject: 'Hi' }]);
  expect(await box.sent('sms')).toEqual([]);
  expect(box.logs[0].message).toBe('wrapped');
  await expect(box.run(task('stranger', () => {}))).rejects.toThrow('was not given to sandbox');
});

test('closing a sandbox drops its database', async () => {
  const [box, { queue }] = await Promise.all([openSandbox([task('t', () => {})]), openQueue()]);
  const exists = () => queue.sql`select from pg_database where datname = ${box.queue.sql.options.database}`;
  expect(await exists()).toHaveLength(1);
  await box.close();
  expect(await exists()).toHaveLength(0);
});
