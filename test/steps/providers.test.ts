import { connect, job } from 'pushpop';
import { http, keen, sendgrid, ses, slack, twilio } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startLoopback } from '../support/loopback.js';
import { openRunner, useEnv, waitsOf } from './run.js';

const KEY = 'a-key-that-is-secret';
const email = { from: 'a@example.com', to: 'b@example.com', subject: 'Hi', text: 'Hi' };
const STEPS = [
  ['http', (url) => http({ url, headers: { 'x-key': KEY }, json: {} }), { status: 200 }],
  [
    'keen',
    () => keen({ analysisType: 'count', eventCollection: 'e', timeframe: 'today' }),
    { status: 200, body: { result: 1 } },
  ],
  ['keen.record', () => keen.record({ eventCollection: 'e', event: {} }), { status: 201 }],
  ['sendgrid', () => sendgrid(email), { status: 202 }],
  ['slack', () => slack('Hi'), { status: 200, body: 'ok' }],
];

async function serve(answer) {
  const server = await startLoopback(answer);
  const { url } = server;
  useEnv({ KEEN_API_URL: url, KEEN_PROJECT_ID: 'p', KEEN_READ_KEY: KEY, KEEN_WRITE_KEY: KEY });
  useEnv({ SENDGRID_API_URL: url, SENDGRID_API_KEY: KEY, SLACK_WEBHOOK_URL: `${url}/${KEY}` });
  return server;
}

describe.each(STEPS)('%s', (_, make, success) => {
  test('throttling, outages and lost connections are retried, with one request an attempt', async () => {
    const replies = [{ status: 429 }, { status: 503, body: '<html>down' }, 'reset', success];
    const { url, requests } = await serve(() => replies.shift());
    const { run } = await openRunner();
    const { state, errors } = await run(make(url), { retry: { attempts: 4, interval: 0 } });
    expect(state).toBe('completed');
    expect(errors).toEqual([/throttling/, /failing.*503.*down/, /did not answer/].map((e) => expect.stringMatching(e)));
    expect(requests).toHaveLength(4);
  });

  test('a refusal or bad credentials fail at once, with the reason and no secret', async () => {
    const statuses = [400, 401];
    const { url, requests } = await serve(() => ({ status: statuses.shift(), body: `no good: /${KEY}` }));
    const { run } = await openRunner();
    expect((await run(make(url))).errors).toEqual([expect.stringMatching(/400\): no good: \/?\[secret\]\.$/)]);
    expect((await run(make(url))).errors).toEqual([expect.stringMatching(/401\): no good: \/?\[secret\]\. Check /)]);
    expect(requests).toHaveLength(2);
  });

  test('Retry-After is honoured', async () => {
    const { url } = await serve(() => ({ status: 429, headers: { 'retry-after': '7' } }));
    expect(await waitsOf(make(url))).toEqual([7000]);
  });

  test('stopping the step ends its request', async () => {
    const stop = new AbortController();
    const { url, requests } = await serve(() => {
      stop.abort(new Error('stopped'));
      return 'hang';
    });
    await expect(make(url)(null, {}, { signal: stop.signal })).rejects.toThrow('stopped');
    await expect.poll(() => requests[0].closed).toBe(true);
  });
});

const sent =
  '<SendRawEmailResponse><SendRawEmailResult><MessageId>1</MessageId></SendRawEmailResult></SendRawEmailResponse>';

test.each([
  ['SLACK_RATE', 4, slack('Hi'), 'ok'],
  ['SENDGRID_RATE', 4, sendgrid({ ...email, cc: 'c@example.com' }), ''],
  ['TWILIO_RATE', 4, twilio({ to: '+18005550100', from: '+18005550199', body: 'Hi' }), { sid: 'SM1' }],
  ['SES_RATE', 2, ses({ ...email, cc: 'c@example.com' }), sent],
])('%s of 4 an hour lets two clients send %i in all, and defers the rest', async (name, allowed, step, body) => {
  const server = await serve(() => ({ status: 200, body }));
  useEnv({
    [name]: '4/h',
    AWS_ENDPOINT_URL: server.url,
    TWILIO_API_URL: server.url,
    TWILIO_SID: 'AC1',
    TWILIO_AUTH_TOKEN: 'token',
  });
  const { queue, url } = await openRunner();
  const other = await connect(url, { log: () => {} });
  onTestFinished(() => other.close());
  const target = job('notify', { retry: { attempts: 1 } }).step(step);
  const ids = [];
  for (const client of [queue, other]) {
    for (let i = 0; i < 3; i++) ids.push(await client.push(target, null));
    await client.drain([target]);
  }
  const runs = await Promise.all(ids.map((id) => queue.find(id)));
  expect(server.requests).toHaveLength(allowed);
  expect(runs.filter(({ state }) => state === 'completed')).toHaveLength(allowed);
  expect(runs.filter(({ state, errors }) => state === 'failed' || errors.length > 0)).toEqual([]);
});
