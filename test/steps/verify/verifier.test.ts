import { sign } from '@octokit/webhooks-methods';
import { job } from 'pushpop';
import { github, slackSignature, standardWebhooks, stripe, token, twilioSignature } from 'pushpop/steps';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';
import twilio from 'twilio';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FORM, HOSTS, host, json, typed } from '../../http/hosts.js';

const SECRET = `whsec_${Buffer.from('a secret for these tests').toString('base64')}`;
const BODY = '{ "id": "evt_1",  "text": "é1" }';
// The example in Slack's guide to verifying requests.
const SLACK = {
  secret: '8f742231b10e8888abcd99yyyzzz85a5',
  time: 1531420618,
  signature: 'v0=a2114d57b48eac39b9ad189dd8316235a7b4a8d21a10bd27519666489c69b503',
  body: 'token=xyzz0WbapA4vBCDEFasx0q6G&team_id=T1DC2JH3J&team_domain=testteamnow&channel_id=G8PSS9T3V&channel_name=foobar&user_id=U2CERLKJA&user_name=roadrunner&command=%2Fwebhook-collect&text=&response_url=https%3A%2F%2Fhooks.slack.com%2Fcommands%2FT1DC2JH3J%2F397700885554%2F96rGlfmibIGlgcZRskXaIFfN&trigger_id=398738663015.47445629121.803a0bc887a14d10d2c447fce8b6703c',
};
const signed = (headers) => typed('application/json', BODY, headers);
const sms = (url, headers = {}) =>
  typed(FORM, 'MessageSid=SM1&Body=%C3%A9+x&To=b&To=a', {
    'x-twilio-signature': twilio.getExpectedTwilioSignature(SECRET, url, {
      MessageSid: 'SM1',
      Body: 'é x',
      To: ['b', 'a'],
    }),
    ...headers,
  });

const PROVIDERS = [
  {
    name: 'GitHub',
    verify: github(SECRET),
    request: async () => signed({ 'x-hub-signature-256': await sign(SECRET, BODY), 'x-github-delivery': 'd' }),
  },
  {
    name: 'Stripe',
    verify: stripe(SECRET),
    expires: true,
    request: () =>
      signed({
        'stripe-signature': `v1=00,${Stripe.webhooks.generateTestHeaderString({ payload: BODY, secret: SECRET })}`,
      }),
  },
  {
    name: 'Standard Webhooks',
    verify: standardWebhooks(SECRET),
    expires: true,
    request: () =>
      signed({
        'webhook-id': 'm',
        'webhook-timestamp': String(SLACK.time),
        'webhook-signature': `v1,AAAA ${new Webhook(SECRET).sign('m', new Date(), BODY)}`,
      }),
  },
  {
    name: 'Slack',
    verify: slackSignature(SLACK.secret),
    expires: true,
    runs: 2,
    status: 200,
    request: () =>
      typed(FORM, SLACK.body, {
        'x-slack-signature': SLACK.signature,
        'x-slack-request-timestamp': String(SLACK.time),
      }),
  },
  { name: 'a Twilio form', verify: twilioSignature(SECRET), status: 200, query: '?a=1&a=%20', request: sms },
  {
    name: 'Twilio JSON',
    status: 200,
    verify: twilioSignature(SECRET),
    query: `?bodySHA256=${twilio.getExpectedBodyHash(BODY)}`,
    request: (url) =>
      signed({
        'x-twilio-signature': twilio.getExpectedTwilioSignature(SECRET, url, {}),
        'i-twilio-idempotency-token': 't',
      }),
  },
];

describe.each(HOSTS)('%s', (kind) => {
  test.each(PROVIDERS)('$name gets in as signed, and not with a byte changed', async (provider) => {
    const { send, base, runs } = await host(kind, [job('a').webhook('/a', { verify: provider.verify })]);
    vi.setSystemTime(SLACK.time * 1000);
    onTestFinished(() => void vi.useRealTimers());
    const path = `/a${provider.query ?? ''}`;
    const init = await provider.request(base + path);
    const status = async (changes = {}) => (await send(path, { ...init, ...changes })).status;

    expect(await status({ body: init.body.replace('1', '2') })).toBe(401);
    expect(await status({ body: init.body.slice(1) })).toBe(401);
    expect(await status({ headers: { 'content-type': init.headers['content-type'] } })).toBe(401);
    const accepted = provider.status ?? 202;
    expect([await status(), await status(), await runs()]).toEqual([accepted, accepted, provider.runs ?? 1]);
    for (const seconds of provider.expires ? [-301, 301] : []) {
      vi.setSystemTime((SLACK.time + seconds) * 1000);
      expect(await status()).toBe(401);
    }
  });

  test("Twilio's signature covers the address, and lets no unsigned body in", async () => {
    const { send, base } = await host(kind, [
      job('a').webhook('/a', { verify: twilioSignature(SECRET) }),
      job('b').webhook('/b', { verify: twilioSignature(SECRET, { url: 'https://example.test/v1/b' }) }),
      job('c').webhook('/c/:id', { verify: twilioSignature(SECRET, { url: 'https://example.test' }) }),
    ]);
    const headers = { 'x-twilio-signature': twilio.getExpectedTwilioSignature(SECRET, `${base}/a`, {}) };
    expect((await send('/a', { headers })).status).toBe(200);
    expect((await send('/a?x=1', { headers })).status).toBe(401);
    expect((await send('/a', json({ Body: 'x' }, headers))).status).toBe(401);
    expect((await send('/b?x=1', sms('https://example.test/v1/b?x=1'))).status).toBe(200);
    expect((await send('/c/7', sms(`https://example.test${kind === 'gateway' ? '/prod' : ''}/c/7`))).status).toBe(200);
  });

  test('a shared token gets in by header or query, and is not stored', async () => {
    const { send, queued } = await host(kind, [
      job('a').webhook('/a', (request) => request, { verify: token('open-sesame') }),
      job('b').webhook('/b', (request) => request, { verify: token('open-sesame', { header: 'X-Word' }) }),
    ]);
    const messages = [
      await queued('/a?token=open-sesame&x=1'),
      await queued('/a', { headers: { authorization: 'Bearer open-sesame' } }),
      await queued('/b', { headers: { 'x-word': 'open-sesame' } }),
    ];
    expect(messages[0].payload.params).toEqual({ x: '1' });
    expect(JSON.stringify(messages)).not.toContain('sesame');
    for (const path of ['/a', '/a?token=open-sesamf', '/b?token=open-sesame'])
      expect((await send(path)).status).toBe(401);
  });

  test('an unset or empty secret lets nothing in, and is logged once', async () => {
    const verifiers = [token(''), token(undefined), standardWebhooks('whsec_')];
    const jobs = verifiers.map((verify, index) => job(`j${index}`).webhook(`/${index}`, { verify }));
    const { send, logs } = await host(kind, jobs);
    for (const path of ['/0?token=', '/0', '/1?token=undefined', '/1', '/2'])
      expect((await send(path)).status).toBe(401);
    expect(logs.map(({ job, message }) => `${job} ${/\w+\(\)/.exec(message)}`)).toEqual([
      'j0 token()',
      'j1 token()',
      'j2 standardWebhooks()',
    ]);
  });

  test("a verifier's secret never reaches the log", async () => {
    const block = () => Promise.reject(new Error('bad open-barley'));
    const { send, logs } = await host(kind, [job('a').webhook('/a', block, { verify: token('open-barley') })]);
    await send('/a?token=open-barley');
    expect(logs[0].message).toContain('bad [secret]');
  });
});

test('behind a tunnel, the local host verifies the address that Twilio called', async () => {
  const { send } = await host('local', [job('a').webhook('/a', { verify: twilioSignature(SECRET) })]);
  const forwarded = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'tunnel.example.test' };
  expect((await send('/a', sms('https://tunnel.example.test/a', forwarded))).status).toBe(200);
  expect((await send('/a', sms('https://tunnel.example.test/a'))).status).toBe(401);
});
