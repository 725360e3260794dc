import { generateKeyPairSync, sign } from 'node:crypto';
import { EventWebhook, EventWebhookHeader } from '@sendgrid/eventwebhook';
import { delivery, sendgrid } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { typed } from '../http/hosts.js';
import { useEnv } from '../steps/run.js';
import { startLoopback } from '../support/loopback.js';
import { ADA, BOB, EVE, hello, openRig } from './rig.js';

const newKeys = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });
const keys = newKeys();
const KEY = keys.publicKey.export({ format: 'der', type: 'spki' }).toString('base64');

/** A request as SendGrid makes it. Its own SDK must agree that the account's key signed it, or did not. */
function signed(events, { privateKey } = keys) {
  const [body, timestamp] = [`${JSON.stringify(events)}\r\n`, String(Math.floor(Date.now() / 1000))];
  const signature = sign('sha256', Buffer.from(timestamp + body), privateKey).toString('base64');
  const sdk = new EventWebhook();
  expect(sdk.verifySignature(sdk.convertPublicKeyToECDSA(KEY), body, signature, timestamp)).toBe(
    privateKey === keys.privateKey,
  );
  return typed('application/json', body, {
    [EventWebhookHeader.SIGNATURE()]: signature,
    [EventWebhookHeader.TIMESTAMP()]: timestamp,
  });
}

async function open(kind?: string) {
  const rig = await openRig(kind);
  const { url, requests } = await startLoopback(() => ({ status: 202, headers: { 'x-message-id': 'm1' } }));
  useEnv({ SENDGRID_API_URL: url, SENDGRID_API_KEY: 'key', SENDGRID_WEBHOOK_KEY: KEY });
  // Custom arguments come back as fields of their own.
  const event = (name, email, more = {}) => ({
    ...{
      email,
      event: name,
      timestamp: 1_900_000_000,
      sg_event_id: `${name}-${email}`,
      sg_message_id: 'm1.filter0001',
    },
    ...JSON.parse(requests[0].body).custom_args,
    ...more,
  });
  return { ...rig, event, post: (init) => rig.send('/_pushpop/hooks/sendgrid', init) };
}

test.each(['local', 'gateway'])(
  '%s: a batch is taken whole, but for its malformed events and those of other apps',
  async (kind) => {
    const { run, event, post, after, suppressed, logs, queue } = await open(kind);
    const more = ['blocked', 'dropped', 'invalid'].map((name) => `${name}@example.com`);
    const { id } = await run([sendgrid({ to: [ADA, BOB, EVE, ...more], ...hello }), delivery()]);
    const batch = [
      event('delivered', ADA),
      'nonsense',
      event('bounce', undefined),
      { email: ADA, event: 'spamreport', timestamp: 1_900_000_000 },
      event('bounce', ADA, { type: 'blocked' }),
      event('bounce', BOB, { type: 'bounce', status: '5.1.1', reason: '550 5.1.1 No such user' }),
      event('processed', BOB),
      event('spamreport', EVE),
      event('open', EVE),
      event('bounce', more[0], { type: 'blocked', status: '4.0.0' }),
      event('dropped', more[1], { reason: 'Bounced Address' }),
      event('dropped', more[2], { reason: 'Invalid' }),
    ];
    for (const _ of [1, 2]) {
      const answer = await post(signed(batch));
      expect([answer.status, (await answer.json()).errors]).toEqual([
        200,
        [
          { index: 1, error: expect.stringContaining('must be an object') },
          { index: 2, error: expect.stringContaining('email undefined is not') },
        ],
      ]);
    }
    const { recipients } = (await after(id)).result;
    expect(recipients.map(({ status }) => status)).toEqual([
      'delivered',
      'bounced',
      'complained',
      'failed',
      'suppressed',
      'bounced',
    ]);
    expect((await suppressed()).map(([address]) => address)).toEqual([BOB, more[1], EVE, more[2]]);
    expect((await queue.deliveries({ to: BOB })).deliveries).toMatchObject([{ code: '5.1.1', providerId: 'm1' }]);
    expect(logs.map(({ message }) => message)).toContainEqual(
      expect.stringMatching(/^event 2 of a batch from SendGrid/),
    );
  },
);

test('a batch that is forged, altered or unsigned changes nothing', async () => {
  const { run, event, post, statuses } = await open();
  await run([sendgrid({ to: ADA, ...hello })]);
  const real = signed([event('bounce', ADA)]);
  for (const init of [
    signed([event('bounce', ADA)], newKeys()),
    { ...real, body: real.body.trim() },
    { body: real.body },
    { ...real, headers: { ...real.headers, [EventWebhookHeader.SIGNATURE()]: 'AAAA' } },
  ])
    expect((await post(init)).status).toBe(401);
  expect((await post(signed({ not: 'an array' }))).status).toBe(400);
  expect(await statuses()).toEqual({ [ADA]: 'accepted' });
});

test('with no key, nothing is waited for, and SendGrid is asked to try again', async () => {
  const { run, event, post } = await open();
  useEnv({ SENDGRID_WEBHOOK_KEY: '' });
  expect((await run([sendgrid({ to: ADA, ...hello }), delivery()])).result.status).toBe('accepted');
  const answer = await post(signed([event('bounce', ADA)]));
  expect([answer.status, (await answer.json()).error]).toEqual([
    503,
    expect.stringMatching(/^SENDGRID_WEBHOOK_KEY is not set/),
  ]);
});
