// Each sender gets the answer that it needs, and what it sent arrives as it was.
import { createHmac } from 'node:crypto';
import { sign } from '@octokit/webhooks-methods';
import { job } from 'pushpop';
import * as steps from 'pushpop/steps';
import { Webhook } from 'standardwebhooks';
import twilio from 'twilio';
import { expect, test } from 'vitest';
import { FORM, HOSTS, host, json, typed } from '../../http/hosts.js';

const SECRET = `whsec_${Buffer.from('a secret for these tests').toString('base64')}`;
const JSON_TYPE = 'application/json';
const ORDER = '{"id":820982911946154508,"note":"é & +"}';
const order = { id: '820982911946154508', note: 'é & +' };
// Shopify's library, which has no way to sign, accepts this signature of ORDER.
const SHOPIFY_SIGNATURE = 'qVySNkAEoDIEz0O3+LyFWbOcediWwW0kdVrLISniYFo=';

const now = () => Math.floor(Date.now() / 1000);
const hmac = (text) => createHmac('sha256', SECRET).update(text).digest('hex');
const answerOf = async (response) => [response.status, response.headers.get('content-type'), await response.text()];
const payloads = async (queue, topic) => {
  const rows = await queue.sql`select id from pushpop.messages where topic = ${topic} order by id`;
  return Promise.all(rows.map(async ({ id }) => (await queue.find(id)).payload));
};

function fromSlack(type, body) {
  const time = String(now());
  return typed(type, body, {
    'x-slack-request-timestamp': time,
    'x-slack-signature': `v0=${hmac(`v0:${time}:${body}`)}`,
  });
}

function mailgunSignature(token, age = 0) {
  const timestamp = String(now() - age);
  return { timestamp, token, signature: hmac(timestamp + token) };
}

test.each(HOSTS)('Twilio gets TwiML and Slack an empty 200 on the %s host, queued or skipped', async (kind) => {
  const { send, base, runs } = await host(kind, [
    job('sms').webhook('/sms', ({ params }) => params.Body === 'go', { verify: steps.twilioSignature(SECRET) }),
    job('own').webhook('/own', (request) => request.respond(new Response('mine')), {
      verify: steps.slackSignature(SECRET),
    }),
    job('slack').webhook('/slack', (request) => request.field('text') === 'go', {
      verify: steps.slackSignature(SECRET),
    }),
  ]);
  for (const text of ['go', 'skip']) {
    const headers = { 'x-twilio-signature': twilio.getExpectedTwilioSignature(SECRET, `${base}/sms`, { Body: text }) };
    expect(await answerOf(await send('/sms', typed(FORM, `Body=${text}`, headers)))).toEqual([
      200,
      'text/xml',
      '<Response/>',
    ]);
    const slack = await send('/slack?type=url_verification', fromSlack(FORM, `text=${text}`));
    expect([slack.status, await slack.text()]).toEqual([200, '']);
  }
  const challenge = fromSlack(JSON_TYPE, '{"type":"url_verification","challenge":"3eZbrw"}');
  expect(await (await send('/slack', challenge)).json()).toEqual({ challenge: '3eZbrw' });
  expect((await send('/slack', typed(JSON_TYPE, challenge.body))).status).toBe(401);
  expect((await send('/slack', fromSlack(FORM, 'ssl_check=1'))).status).toBe(200);
  expect(await (await send('/own', fromSlack(FORM, 'text=x'))).text()).toBe('mine');
  expect(await runs()).toBe(2);
});

test("GitHub's form gives what its JSON gives, and the form's field can still be read", async () => {
  const verify = steps.github(SECRET);
  const { send, queued } = await host('gateway', [
    job('a').webhook('/a', { verify }),
    job('b').webhook('/b', (request) => [request.params, request.field('payload'), request.body.payload], { verify }),
  ]);
  const signed = async (type, body) => typed(type, body, { 'x-hub-signature-256': await sign(SECRET, body) });
  const form = await signed(FORM, String(new URLSearchParams({ payload: ORDER })));
  expect((await queued('/a', form)).payload).toEqual(order);
  expect((await queued('/b?payload=unsigned', form)).payload).toEqual([order, ORDER, ORDER]);
  expect((await queued('/a', await signed(JSON_TYPE, ORDER))).payload).toEqual(order);
  expect((await queued('/a', await signed(JSON_TYPE, '{"payload":"{}"}'))).payload).toEqual({ payload: '{}' });
  expect((await send('/a', await signed(FORM, 'payload=%7B'))).status).toBe(400);
});

test("Svix's headers get in, by our verifier or by a library in a user's own", async () => {
  const library = ({ raw, headers }) => Boolean(new Webhook(SECRET).verify(Buffer.from(raw), headers));
  const { send, queued } = await host('gateway', [
    job('a').webhook('/a', { verify: steps.standardWebhooks(SECRET) }),
    job('b').webhook('/b', (request) => request.headers, { verify: library }),
  ]);
  const time = now();
  const signed = (family, more = {}) =>
    typed(JSON_TYPE, ORDER, {
      [`${family}-id`]: 'm',
      [`${family}-timestamp`]: String(time),
      [`${family}-signature`]: new Webhook(SECRET).sign('m', new Date(time * 1000), ORDER),
      ...more,
    });
  const { id } = await queued('/a', signed('svix'));
  expect((await queued('/a', signed('svix', { 'webhook-id': 'unsigned' }))).id).toBe(id);
  expect((await send('/a', signed('svix', { 'svix-id': 'n' }))).status).toBe(401);
  const stored = (await queued('/b', signed('webhook'))).payload;
  expect(Object.keys(stored).sort()).toEqual(['content-type', 'webhook-id', 'webhook-timestamp']);
});

test('Shopify gets a 200, and each topic of an event makes one run', async () => {
  const { send, queue } = await host('gateway', [job('a').webhook('/a', { verify: steps.shopify(SECRET) })]);
  const status = async (topic, body = ORDER) => {
    const headers = { 'x-shopify-hmac-sha256': SHOPIFY_SIGNATURE, 'x-shopify-event-id': 'e', 'x-shopify-topic': topic };
    return (await send('/a', typed(JSON_TYPE, body, headers))).status;
  };
  for (const topic of ['orders/create', 'orders/create', 'orders/paid']) expect(await status(topic)).toBe(200);
  expect(await status('orders/updated', ORDER.replace('508', '509'))).toBe(401);
  expect(await payloads(queue, 'a')).toEqual([order, order]);
});

test('Mailgun gets a 200 for an event, a late retry or a routed message, and each makes one run', async () => {
  const { send, runs } = await host('gateway', [job('a').webhook('/a', { verify: steps.mailgun(SECRET) })]);
  const event = (signature, id = 'e1') => json({ signature, 'event-data': { id, timestamp: 1529006854.329574 } });
  const multipart = new FormData();
  for (const [name, value] of Object.entries(mailgunSignature('multipart'))) multipart.set(name, value);
  multipart.set('attachment-1', new Blob([Uint8Array.of(255)]), 'a.bin');
  const form = typed(FORM, String(new URLSearchParams(mailgunSignature('form'))));
  const good = mailgunSignature('t');
  const cases = [
    [event(good), 200, 1],
    [event(mailgunSignature('retry', 8 * 3600)), 200, 1],
    [event({ ...good, signature: '00', 'parent-signature': good.signature }, 'e2'), 200, 2],
    [form, 200, 3],
    [form, 200, 3],
    [{ body: multipart }, 200, 4],
    [event(mailgunSignature('old', 10 * 3600), 'e3'), 401, 4],
    [event({ ...good, token: 'u' }, 'e3'), 401, 4],
    [event(null), 401, 4],
    [typed(JSON_TYPE, '{'), 401, 4],
    [{}, 401, 4],
  ];
  for (const [index, [init, status, count]] of cases.entries())
    expect([index, (await send('/a', init)).status, await runs()]).toEqual([index, status, count]);
});

test('two long ids stay two, through a webhook, the API and SQL', async () => {
  const token = 'a-long-enough-token';
  const waits = job('waits').step(steps.waitFor({ signal: 'paid' }));
  const keyed = job('keyed').webhook('/a', { key: ({ params }) => params.id });
  const { send, queued, queue } = await host('gateway', [keyed, waits], undefined, { token, loopback: false });
  const bearer = { authorization: `Bearer ${token}` };

  await queued('/a', typed(JSON_TYPE, ORDER));
  await queued('/a', typed(FORM, '{"id":820982911946154509}'));
  expect(await payloads(queue, 'keyed')).toEqual([order, { id: '820982911946154509' }]);

  await send('/_pushpop/api/push', typed(JSON_TYPE, `{"topic":"t","payload":${ORDER}}`, bearer));
  await queue.sql`select pushpop.push('t', ${ORDER}::text::jsonb)`;
  await queue.push('t', [2 ** 60, 1e20]);
  expect(await payloads(queue, 't')).toEqual([order, order, [2 ** 60, 1e20]]);

  const [{ id }] = await queue.sql`select pushpop.push('done', ${ORDER}::text) as id`;
  await queue.sql`select pushpop.complete(id, lease, payload::json) from pushpop.pop('done')`;
  expect(await queue.find(id)).toMatchObject({ payload: order, result: order });
  const shown = await (await send(`/_pushpop/api/messages/${id}`, { headers: bearer })).json();
  expect(shown).toMatchObject({ payload: order, result: order });

  const run = await queue.push(waits, null);
  await queue.drain([waits]);
  await queue.sql`select pushpop.signal('paid', ${ORDER}::text::json)`;
  await queue.drain([waits]);
  expect(JSON.stringify((await queue.find(run)).result)).toContain('"id":"820982911946154508"');
});
