// A tenant through the API and through webhooks, on both hosts.
import { job, task } from 'pushpop';
import { describe, expect, test } from 'vitest';
import { HOSTS, host, json } from '../http/hosts.js';

const TOKEN = 'a-long-enough-token';
const bearer = { authorization: `Bearer ${TOKEN}` };
const TOO_LONG = 'é'.repeat(257);

describe.each(HOSTS)('%s', (kind) => {
  test('the API takes a tenant with a push, a list or an event, shows it, and pushes nothing with a bad one', async () => {
    const whose = task('whose', (_, ctx) => ctx.tenant ?? 'none').on('asked');
    const { send, queue, runs } = await host(kind, [whose], undefined, { token: TOKEN, loopback: false });
    await queue.subscribe('asked', 'whose');
    const call = async (path, body?) => {
      const response = await send(`/_pushpop/api${path}`, body ? json(body, bearer) : { headers: bearer });
      return { ...(await response.json()), code: response.status };
    };
    for (const [tenant, code] of [
      [TOO_LONG, 413],
      ['', 400],
      [{}, 400],
    ]) {
      const refusal = await call('/push', { topic: 'whose', messages: [{ tenant: 'fine' }, { tenant }] });
      expect(refusal).toMatchObject({ code, error: expect.stringContaining('tenant') });
    }
    expect(await runs()).toBe(0);

    const ids = [
      (await call('/push', { topic: 'whose', tenant: 'a' })).id,
      ...(await call('/push', { topic: 'whose', messages: [{ tenant: 'b' }, { payload: 1 }] })).ids,
      ...(await call('/publish', { event: 'asked', tenant: 'c' })).ids,
    ];
    await queue.drain([whose]);
    expect(await Promise.all(ids.map((id) => call(`/messages/${id}`)))).toMatchObject([
      { tenant: 'a', result: 'a' },
      { tenant: 'b', result: 'b' },
      { tenant: null, result: 'none' },
      { tenant: 'c', result: 'c' },
    ]);
  });

  test("a webhook's run has the tenant that its function gives, and a bad one is refused by name", async () => {
    const hook = job('hook')
      .webhook('/hook', () => true, { tenant: async ({ params }) => params.team })
      .step((_, __, ctx) => ctx.tenant ?? 'none');
    const { send, queued, queue, runs } = await host(kind, [hook]);
    for (const [team, status] of [
      [TOO_LONG, 413],
      [['a', 'b'], 400],
    ]) {
      const response = await send('/hook', json({ team }));
      expect([response.status, (await response.json()).error]).toEqual([status, expect.stringContaining('tenant')]);
    }
    expect(await runs()).toBe(0);

    const ids = [];
    for (const team of ['acme', 42, 0, '', null, undefined]) ids.push((await queued('/hook', json({ team }))).id);
    await queue.drain([hook]);
    const results = await Promise.all(ids.map(async (id) => (await queue.find(id)).result));
    expect(results).toEqual(['acme', '42', '0', 'none', 'none', 'none']);
  });
});
