import { job, task } from 'pushpop';
import { http, ses, slack, sql } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { encodeValue } from '../../src/worker/values.js';
import { openQueue } from '../support/queue.js';

async function runAll(targets) {
  const { queue } = await openQueue();
  const ids = await Promise.all(targets.map((target) => queue.push(target)));
  await queue.drain(targets);
  return Promise.all(ids.map((id) => queue.find(id)));
}

test('a step that is awaited or returned, and not run, fails for good and shows the right form', async () => {
  const hoisted = sql`select 1`;
  const slips = [
    ['ses', async () => void (await ses({ from: 'a@example.com', to: 'b@example.com', subject: 's', text: 't' }))],
    ['http', async () => void (await Promise.all([http({ url: 'http://127.0.0.1:1' })]))],
    ['slack', () => [{ sent: slack(() => ({ text: 'hi' })) }]],
    ['sql', async () => void (await hoisted)],
    ['sql', async () => (await sql('select 1')).map(String)],
    ['sql', async () => void (await sql(() => 'select 1'))],
    ['sql', () => sql.value({ query: 'select 1' })],
  ];
  const cases = slips.flatMap(([plugin, slip], n) => [
    [plugin, task(`task ${n}`, slip)],
    [plugin, task(`finish ${n}`, () => {}).onFinish(slip)],
    [plugin, job(`job ${n}`).step(slip)],
  ]);
  const inOptions = sql(async () => {
    await hoisted;
    return sql`select 2`;
  });
  cases.push(['sql', job('options').step(inOptions)]);
  for (const [n, message] of (await runAll(cases.map(([, target]) => target))).entries()) {
    expect(message.state, message.topic).toBe('failed');
    expect(JSON.stringify(message)).toContain(`.step(${cases[n][0]}((response) =>`);
  }
});

test('a step that passes through an async function and is then run still works', async () => {
  const make = async () => sql.value`select 7`;
  const messages = await runAll([
    job('outside').step(await make()),
    job('statement').step(sql(make)),
    job('called').step(async (...args) => (await make())(...args)),
  ]);
  expect(messages.map(({ result }) => result)).toEqual([7, 7, 7]);
});

test.each([
  [{ user: new (class User {})() }, 'at .user: it is an instance of User.'],
  [new Response(''), 'instance of Response. Read its body'],
  [{ all: [Promise.resolve(1)] }, 'at .all[0]: it is a promise, so an await is missing'],
  [Promise.resolve(1), 'an await is missing'],
  [{ rows: sql`select 1` }, 'at .rows: it is a sql step'],
])('a value that cannot be stored is named for what it is: %#', (value, message) => {
  expect(() => encodeValue('the state', value)).toThrow(message);
});
