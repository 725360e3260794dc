import { job, PermanentError, task } from 'pushpop';
import { twilio, waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { HOSTS, host, json } from '../hosts.js';

const TOKEN = 'a-long-enough-token';
const bearer = { authorization: `Bearer ${TOKEN}` };

const order = job('order/..')
  .every('1 day')
  .step('when', () => new Date(0))
  .step('paid', waitFor({ signal: 'paid', timeout: '1h' }))
  .step('text', twilio({ to: '+18005550100', body: 'Paid' }))
  .step('ship', () => Promise.reject(new PermanentError('out of stock')));
const typed = task('typed', () => {}, { schema: z.number() }).on('counted');

async function api(kind) {
  const served = await host(kind, [order, typed], undefined, { token: TOKEN, loopback: false });
  const call = async (path, body?) => {
    const response = await served.send(`/_pushpop/api${path}`, body ? json(body, bearer) : { headers: bearer });
    return { status: response.status, ...(await response.json()), code: response.status };
  };
  return { ...served, call, work: () => served.queue.drain([order, typed], { preview: true }) };
}

describe.each(HOSTS)('%s', (kind) => {
  test('a run can be started, followed, signalled, retried and cancelled', async () => {
    const { call, work } = await api(kind);
    const { id, code } = await call('/run', { job: 'order/..', input: { n: 1 } });
    expect(code).toBe(202);
    await work();
    expect(await call(`/messages/${id}`)).toMatchObject({
      state: 'waiting',
      payload: { n: 1 },
      waitingFor: { kind: 'signal', signal: 'paid' },
      steps: [{ name: 'when', response: '1970-01-01T00:00:00.000Z' }],
      remainingSteps: ['paid', 'text', 'ship'],
    });

    expect(await call('/signal', { name: 'paid', payload: 5 })).toMatchObject({ resumed: 1 });
    await work();
    const failure = { id, state: 'failed', error: { step: 'ship', message: 'out of stock' } };
    expect((await call('/messages?state=failed')).messages).toMatchObject([failure]);
    expect((await call('/jobs')).jobs[0]).toMatchObject({
      triggers: [expect.stringContaining('every day')],
      nextRunAt: expect.stringMatching(/T00:00:00.000Z/),
      recent: [failure],
    });
    expect((await call(`/notifications?message=${id}`)).notifications).toMatchObject([
      { step: 'text', notification: { body: 'Paid' } },
    ]);
    expect((await call('/throughput')).buckets.reduce((sum, { failed }) => sum + failed, 0)).toBe(1);

    expect((await call(`/messages/${id}/cancel`, {})).code).toBe(409);
    expect(await call('/pause', { topic: 'order/..' })).toMatchObject({ paused: true });
    expect(await call('/retry', { topic: 'order/..' })).toMatchObject({ retried: 1 });
    expect((await call(`/messages/${id}`)).waitingFor).toEqual({ kind: 'resume' });
    expect((await call(`/messages/${id}/retry`, {})).code).toBe(409);
    expect((await call(`/messages/${id}/cancel`, {})).code).toBe(200);
    expect((await call('/topics')).topics).toMatchObject([{ discarded: 1, paused: true }]);
  });

  test('any language can push and publish, and a bad request says why and pushes nothing', async () => {
    const { call, queue, work, send, runs } = await api(kind);
    await work();
    const { id } = await call('/push', { topic: 'raw', bytes: 'AP8=', delay: '1h' });
    expect((await queue.find(id)).payload).toEqual(new Uint8Array([0, 255]));
    expect(await call(`/messages/${id}`)).toMatchObject({ bytes: 'AP8=', waitingFor: { kind: 'time' } });
    expect((await call('/push', { topic: 'raw', messages: [{ payload: '\0' }, { payload: 2 }] })).ids).toHaveLength(2);
    expect((await call('/publish', { event: 'counted', payload: 3 })).ids).toHaveLength(1);
    expect((await call('/messages?topic=raw&limit=2')).messages.map(({ payload }) => payload)).toEqual([
      '2',
      '"\\u0000"',
    ]);

    const refusals = [
      ['/push', { topic: 'typed', messages: [{ payload: 1 }, { payload: 'two' }] }, 400, /message 2: .*schema/],
      ['/push', { topic: 'raw', paylod: 1 }, 400, /unknown option "paylod"/],
      ['/push', { payload: 1 }, 400, /topic must be/],
      ['/run', { job: 'absent' }, 404, /no job or task/],
      ['/messages?limit=many', undefined, 400, /limit must be/],
      ['/messages/999', undefined, 404, /no message 999/],
      ['/push', undefined, 404, /not for this method/],
    ];
    for (const [path, body, code, error] of refusals)
      expect(await call(path, body)).toMatchObject({ code, error: expect.stringMatching(error) });
    expect((await send('/_pushpop/api/push', { headers: bearer, body: '{' })).status).toBe(400);
    expect(await runs()).toBe(4);
  });

  test('metrics are Prometheus text, and secrets are in no answer', async () => {
    const { call, queue, send } = await api(kind);
    vi.stubEnv('SOME_SECRET', 'hidden-value-1');
    onTestFinished(() => vi.unstubAllEnvs());
    const id = await queue.push('raw', { [`${'x'.repeat(190)}hidden-value-1`]: TOKEN });
    expect(JSON.stringify([await call('/messages'), await call(`/messages/${id}`)])).not.toMatch(/hidden|a-long/);
    expect(await (await send('/_pushpop/metrics', { headers: bearer })).text()).toContain(
      'pushpop_messages{topic="raw",state="ready"} 1',
    );
  });

  test('with Postgres away, health says only that, and the API answers 503', async () => {
    const away = () => Promise.reject(Object.assign(new Error('db.internal is down'), { code: 'ECONNREFUSED' }));
    const { send } = await host(kind, [], away, { token: TOKEN, loopback: false });
    const health = await send('/_pushpop/health');
    expect([health.status, await health.json()]).toEqual([503, { status: 'unavailable' }]);
    expect((await send('/_pushpop/api/topics', { headers: bearer })).status).toBe(503);
  });
});

test('a list hides a secret that JSON must escape, such as a long key of several lines', async () => {
  const { queue, call } = await api('local');
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('SIGNING_KEY', `first-line\n${'k'.repeat(3000)}"line`);
  await queue.push('plain', { pem: process.env.SIGNING_KEY });
  expect((await call('/messages')).messages).toMatchObject([{ payload: '{"pem":"[secret]"}' }]);
});
