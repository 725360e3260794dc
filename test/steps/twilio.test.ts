import { twilio } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { startLoopback } from '../support/loopback.js';
import { startTwilio } from '../support/twilio.js';
import { openRunner, useEnv, waitsOf } from './run.js';

const [A, B, C] = ['+18005550100', '+18005550101', '+18005550102'];
const hello = { to: A, body: 'Hi' };

async function open(intercept?) {
  const server = await startTwilio(intercept);
  useEnv(server.env);
  return { ...server, ...(await openRunner()) };
}

test('numbers are read as people write them, and each gets the message once', async () => {
  const { run, messages } = await open();
  const to = ['18005550100', '+1 (800) 555-0100', '0044 (0)20 7946 0000'];
  const { response } = await run(twilio({ to, body: 'Grüße & 🎉' }));
  expect(messages).toEqual([A, '+442079460000'].map((to) => ({ to, from: '+18005550199', body: 'Grüße & 🎉' })));
  expect(response).toEqual({
    id: expect.any(String),
    preview: false,
    messages: messages.map(({ to }, i) => ({ to, sid: `SM${i + 1}` })),
  });
});

async function sent(options, env = {}) {
  const server = await startTwilio();
  useEnv({ ...server.env, ...env });
  const ctx = { signal: new AbortController().signal, setState: async () => {} };
  await twilio({ ...hello, ...options })(null, {}, ctx);
  return server.messages[0];
}

test.each([
  ['(31) 98765-4321', 'BR', '+5531987654321'],
  ['51987654321', 'br', '+5551987654321'],
  ['020 7946 0000', 'GB', '+442079460000'],
  ['0011 44 20 7946 0000', 'AU', '+442079460000'],
  ['8 (912) 345-67-89', 'RU', '+79123456789'],
  ['18005550100', 'DE', A],
  ['1-800-555-0100', '', A],
  ['44 20 7946 0000', '', '+442079460000'],
  ['51 987 654 321', '', '+51987654321'],
  ['whatsapp:+1 800 555 0100', '', `whatsapp:${A}`],
])('%s in the country "%s" goes to %s', async (to, TWILIO_COUNTRY, expected) => {
  expect((await sent({ to }, { TWILIO_COUNTRY })).to).toBe(expected);
});

test.each(['(31) 98765-4321', '31987654321', '(51) 98765-4321', '51 98765-4321', '131 2345 6789', '8 (495) 123-45-67'])(
  'the national number %s goes to no other country',
  async (to) => {
    for (const TWILIO_COUNTRY of ['', 'GB'])
      await expect(sent({ to }, { TWILIO_COUNTRY })).rejects.toThrow('set TWILIO_COUNTRY');
  },
);

test('an unknown country is named', async () => {
  await expect(sent({ to: '020 7946 0000' }, { TWILIO_COUNTRY: 'UK' })).rejects.toThrow(/TWILIO_COUNTRY must.*"UK"/);
});

test('TWILIO_FROM may be a messaging service or a WhatsApp number', async () => {
  const service = `MG${'a'.repeat(32)}`;
  expect(await sent({}, { TWILIO_FROM: service })).toEqual({ ...hello, messagingService: service });
  expect((await sent({}, { TWILIO_FROM: `whatsapp:${B}` })).from).toBe(`whatsapp:${B}`);
});

test('an API key stands for the auth token', async () => {
  const { url, requests } = await startLoopback(() => ({ status: 201, body: { sid: 'SM1' } }));
  await sent({}, { TWILIO_API_URL: url, TWILIO_AUTH_TOKEN: '', TWILIO_API_KEY: 'SK1', TWILIO_API_SECRET: 'shh' });
  expect(requests[0].headers.authorization).toBe(`Basic ${btoa('SK1:shh')}`);
  expect(requests[0].path).toContain('/Accounts/AC0');
});

test('a messaging service replaces the sender, and TWILIO_ACCOUNT_SID an empty TWILIO_SID', async () => {
  const { run, messages, env } = await open();
  useEnv({ TWILIO_SID: '', TWILIO_ACCOUNT_SID: env.TWILIO_SID });
  await run(twilio({ ...hello, messagingService: 'MG1' }));
  expect(messages).toEqual([{ ...hello, messagingService: 'MG1' }]);
});

test.each([
  [{ status: 429, body: { code: 20429, message: 'Too Many Requests' } }, /throttling.*Too Many Requests \(20429\)/],
  [{ status: 502, body: '<html>Bad gateway' }, /failing \(HTTP 502\)/],
  ['reset', /did not answer/],
])('a retry skips the recipients already served (%#)', async (reply, message) => {
  const replies = [reply];
  const { run, messages } = await open(({ to }) => (to === B ? replies.shift() : undefined));
  const { state, errors } = await run(twilio({ to: [A, B, C], body: 'Hi' }));
  expect({ state, errors }).toEqual({ state: 'completed', errors: [expect.stringMatching(message)] });
  expect(messages.map(({ to }) => to)).toEqual([A, B, C]);
});

test('rejected recipients fail the step at once, after the others are served', async () => {
  const optedOut = { status: 400, body: { code: 21610, message: 'Unsubscribed recipient' } };
  const { run, messages } = await open(({ to }) => (to === A ? optedOut : undefined));
  const { errors } = await run(twilio({ to: [A, 'nobody', B], body: 'Hi' }));
  expect(errors).toEqual([expect.stringMatching(/"nobody".*0100: Unsubscribed recipient \(21610\)\. Sent to 1 of 3/)]);
  expect(messages.map(({ to }) => to)).toEqual([B]);
});

test('bad credentials fail at the first recipient', async () => {
  const { run, requests } = await open();
  useEnv({ TWILIO_AUTH_TOKEN: 'the-wrong-token' });
  const { errors } = await run(twilio({ to: [A, B], body: 'Hi' }));
  expect(errors).toEqual([expect.stringMatching(/Authenticate \(20003\)\. Check TWILIO_SID and TWILIO_AUTH_TOKEN/)]);
  expect(requests).toHaveLength(1);
});

test('Retry-After is honoured, but cannot make the attempts come ever as fast', async () => {
  let header = '';
  await open(() => ({ status: 429, headers: { 'retry-after': header }, body: {} }));
  const waits = (value, attempt?) => {
    header = value;
    return waitsOf(twilio(hello), attempt);
  };
  expect(await waits('90')).toEqual([90_000]);
  expect(await waits('1', 6)).toEqual([32_000]);
  expect(await waits('Fri, 01 Jan 2100 00:00:00 GMT')).toEqual([86_400_000]);
  for (const useless of ['0', 'soon', '']) expect(await waits(useless)).toEqual([]);
});

test('cancelling the attempt ends its request', async () => {
  const { requests } = await open(() => 'hang');
  const controller = new AbortController();
  const sending = twilio(hello)(null, {}, { signal: controller.signal });
  await expect.poll(() => requests.length).toBe(1);
  controller.abort(new Error('stopped'));
  await expect(sending).rejects.toThrow('stopped');
  await expect.poll(() => requests[0].closed).toBe(true);
});

test.each(['TWILIO_SID', 'TWILIO_AUTH_TOKEN', 'TWILIO_FROM'])('only a preview does without %s', async (name) => {
  const { run, requests, previews } = await open();
  useEnv({ [name]: '' });
  expect((await run(twilio(hello))).errors).toEqual([expect.stringContaining(`${name} is not set`)]);
  await run(twilio(hello), { preview: true });
  await run(twilio({ ...hello, preview: true }));
  expect(await previews()).toMatchObject([hello, hello]);
  expect(requests).toEqual([]);
});

test.each([
  [{ to: '(800) 555-0100' }, 'with its country code'],
  [{ to: [] }, 'to is empty'],
  [{ body: ' ' }, 'body must be some text'],
  [{ body: 'a'.repeat(1601) }, 'the limit is 1,600'],
  [{ from: A, messagingService: 'MG1' }, 'Give one of them'],
])('options that cannot work are refused when the job is defined (%#)', (options, message) => {
  expect(() => twilio({ ...hello, ...options })).toThrow(message);
});
