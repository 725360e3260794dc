import { job, StepError } from 'pushpop';
import { delivery, twilio, waitFor } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { HOSTS } from '../http/hosts.js';
import { useEnv } from '../steps/run.js';
import { ADAS, BOBS, OURS, openRig } from './rig.js';

const SERVICE = `MG${'0'.repeat(32)}`;
const OPTED_OUT = { status: 400, body: { code: 21610, message: 'Attempt to send to unsubscribed recipient' } };
const status = ({ sid }, MessageStatus, more = {}) => ({ MessageSid: sid, MessageStatus, ...more });
const incoming = (From, Body, more = {}) => ({ MessageSid: `SM-${Body}`, From, To: OURS, Body, ...more });

describe.each(HOSTS)('%s', (kind) => {
  test('each text reports to an address of its own, in any order, and the wait ends with the last', async () => {
    const { run, texts, fromTwilio, after, published } = await openRig(kind);
    const { id } = await run([twilio({ to: [ADAS, BOBS], body: 'Hi' }), delivery()]);
    const [first, second] = texts;
    expect(first.StatusCallback).toMatch(/\/_pushpop\/hooks\/twilio\/[\w-]+#rc=5&rp=all$/);
    expect(Buffer.from(first.StatusCallback.split('/').at(-1), 'base64url').toString()).not.toContain('5550100');

    for (const word of ['delivered', 'sent', 'delivered']) {
      const answer = await fromTwilio(first.StatusCallback, status(first, word));
      expect([answer.status, await answer.text()]).toEqual([200, '<Response/>']);
    }
    await fromTwilio(second.StatusCallback, status(second, 'sent'));
    expect((await after(id)).state).toBe('waiting');
    await fromTwilio(second.StatusCallback, status(second, 'undelivered', { ErrorCode: '30005' }));
    expect((await after(id)).result).toEqual({
      status: 'failed',
      recipients: [
        { to: ADAS, status: 'delivered', reason: null, code: null },
        { to: BOBS, status: 'failed', reason: 'the number is unknown', code: '30005' },
      ],
    });
    expect(await published()).toMatchObject([['undelivered', { to: BOBS, channel: 'sms' }, undefined]]);
  });

  test('a forged or altered callback or reply changes nothing', async () => {
    const { run, texts, fromTwilio, open, base, statuses, suppressed, logs } = await openRig(kind);
    await run([twilio({ to: ADAS, body: 'Hi' })]);
    const [url] = texts[0].StatusCallback.split('#');
    const form = status(texts[0], 'failed', { ErrorCode: '21610' });
    const answers = [
      await open(url, { body: new URLSearchParams(form) }),
      await fromTwilio(url, form, 'another-token'),
      await fromTwilio(`${base}/_pushpop/hooks/twilio`, incoming(ADAS, 'STOP'), 'another-token'),
      await fromTwilio(
        url.replace(/.(?=.{30}$)/, (was) => (was === 'A' ? 'B' : 'A')),
        form,
      ),
      await open(url),
      await open(url.replace('hooks/twilio', 'l'), { method: 'POST' }),
      await fromTwilio(url, { MessageSid: 'SM1' }),
    ];
    expect(answers.map((answer) => answer.status)).toEqual([401, 401, 401, 404, 404, 404, 400]);
    expect(logs.filter(({ message }) => message.includes('check TWILIO_AUTH_TOKEN'))).toHaveLength(2);
    expect([await statuses(), await suppressed()]).toEqual([{ [ADAS]: 'accepted' }, []]);
  });
});

test('with only an API key, a callback goes by its address, and a reply is refused by name', async () => {
  const { run, texts, open, base, statuses } = await openRig();
  useEnv({ TWILIO_AUTH_TOKEN: '', TWILIO_API_KEY: 'SK1', TWILIO_API_SECRET: 'api-secret' });
  await run([twilio({ to: ADAS, body: 'Hi' })]);
  await open(texts[0].StatusCallback, { body: new URLSearchParams(status(texts[0], 'delivered')) });
  expect(await statuses()).toEqual({ [ADAS]: 'delivered' });
  const answer = await open(`${base}/_pushpop/hooks/twilio`, { body: new URLSearchParams(incoming(ADAS, 'STOP')) });
  expect([answer.status, (await answer.json()).error]).toEqual([503, expect.stringContaining('TWILIO_AUTH_TOKEN')]);
});

test('a retry skips the text whose answer was lost, once Twilio has reported on it', async () => {
  const { run, texts, answers, fromTwilio } = await openRig();
  answers.twilio = (text) =>
    text.To === BOBS ? fromTwilio(text.StatusCallback, status(text, 'sent')).then(() => 'reset') : undefined;
  const { result, attempt } = await run([twilio({ to: [ADAS, BOBS], body: 'Hi' })]);
  expect([attempt, texts.length, result.messages]).toEqual([2, 2, texts.map(({ To, sid }) => ({ to: To, sid }))]);
});

test.each([
  ['no public address', { PUSHPOP_PUBLIC_URL: '' }, {}],
  ['a host that Twilio refuses', { PUSHPOP_PUBLIC_URL: 'https://my_app.example.com' }, {}],
  ['a messaging service', {}, { messagingService: SERVICE }],
  ['a messaging service as the default sender', { TWILIO_FROM: SERVICE }, {}],
])('with %s, Twilio is given no callback, and delivery answers at once', async (_, env, options) => {
  const { run, texts, queue } = await openRig();
  useEnv(env);
  queue.ownUrl = 'http://127.0.0.1:3000';
  expect((await run([twilio({ to: ADAS, body: 'Hi', ...options }), delivery()])).result.status).toBe('accepted');
  expect(texts[0]).not.toHaveProperty('StatusCallback');
});

test('a messaging service reports to Pushpop if the user asks for that', async () => {
  const { run, texts } = await openRig();
  useEnv({ TWILIO_SERVICE_RESULTS: 'true' });
  expect((await run([twilio({ to: ADAS, body: 'Hi', messagingService: SERVICE }), delivery()])).state).toBe('waiting');
  expect(texts[0].StatusCallback).toContain('/_pushpop/hooks/twilio/');
});

test('STOP skips a number only where there is a list, START lifts it, and other texts are published once', async () => {
  const { run, texts, fromTwilio, base, published, suppressed, queue } = await openRig();
  const text = (...args) => fromTwilio(`${base}/_pushpop/hooks/twilio`, incoming(...args));
  const tips = [twilio({ to: [ADAS, BOBS], body: 'A tip', list: 'tips' })];
  await text(ADAS, ' stop\n');
  await text(ADAS, 'ARRET', { OptOutType: 'STOP' });
  expect((await run(tips)).result.messages).toEqual([
    { to: ADAS, sid: null },
    { to: BOBS, sid: 'SM1' },
  ]);
  await run([twilio({ to: ADAS, body: 'Your code' })]);

  await queue.suppress(BOBS);
  for (const from of [ADAS, BOBS]) await text(from, 'Start');
  expect(await suppressed()).toEqual([[BOBS, null, 'manual']]);
  await run(tips);
  expect(texts.map(({ To }) => To)).toEqual([BOBS, ADAS, ADAS]);

  for (const body of ['HELP', 'yes', 'Please stop by', 'Please stop by']) await text(ADAS, body);
  expect((await published()).map(([name, payload]) => [name, payload])).toEqual([
    ['replied', { from: ADAS, to: OURS, body: 'Please stop by' }],
    ['suppressed', { to: ADAS, list: null, reason: 'stopped' }],
    ['suppressed', { to: BOBS, list: null, reason: 'manual' }],
  ]);
});

test("Twilio's 21610 is recorded; it skips a text with a list, and fails any other with its code in a field", async () => {
  const { run, answers, suppressed, statuses, queue, texts, after } = await openRig();
  answers.twilio = () => OPTED_OUT;
  expect(await run([twilio({ to: ADAS, body: 'A tip', list: 'tips' }), delivery()])).toMatchObject({
    result: { status: 'suppressed', recipients: [{ code: '21610' }] },
  });
  const catching = job('catching').run((_, step) =>
    step(twilio({ to: BOBS, body: 'Hi' })).catch((error) => error instanceof StepError && error.providerCode),
  );
  expect((await run(catching)).result).toBe('21610');
  expect(await suppressed()).toEqual([ADAS, BOBS].map((to) => [to, null, 'stopped']));

  expect([await queue.suppress(ADAS), await queue.suppress(ADAS)]).toEqual([true, false]);

  const failed = await run([twilio({ to: BOBS, body: 'Hi' })]);
  expect([failed.errors[0].providerCode, (await statuses())[BOBS]]).toEqual(['21610', 'failed']);
  answers.twilio = undefined;
  await queue.retry(failed.id);
  expect((await after(failed.id)).result.messages).toEqual([{ to: BOBS, sid: texts.at(-1).sid }]);
});

describe('a call', () => {
  const actionOf = ({ Twiml }) => /<Gather action="([^"]+)"/.exec(Twiml)[1];
  const ended = ({ sid }, CallStatus) => ({ CallSid: sid, CallStatus });
  const pressed = (call) => ({ ...ended(call, 'in-progress'), Digits: '1' });

  test('is delivered only by a key press, which signals its own run, once', async () => {
    const { run, texts, fromTwilio, after, statuses } = await openRig();
    const paging = job('paging').run(async (to, step) => {
      await step(twilio.call({ to, say: 'Orders are <low> & falling', signal: 'heard' }));
      const first = await step(waitFor('heard'));
      return [first, await step(waitFor({ signal: 'heard', timeout: 0 }))];
    });
    const [ada, bob] = [await run(paging, { payload: ADAS }), await run(paging, { payload: BOBS })];
    expect(texts[0]).toMatchObject({
      From: OURS,
      Twiml: expect.stringContaining('Orders are &lt;low&gt; &amp; falling. Press 1'),
    });

    for (const _ of [1, 2])
      expect(await (await fromTwilio(actionOf(texts[0]), pressed(texts[0]))).text()).toContain('<Say>');
    for (const call of texts) await fromTwilio(call.StatusCallback, ended(call, 'completed'));
    expect((await after(ada.id)).result).toEqual([
      { timedOut: false, payload: { to: ADAS, digits: '1' } },
      { timedOut: true },
    ]);
    expect([(await after(bob.id)).state, await statuses()]).toEqual([
      'waiting',
      { [ADAS]: 'delivered', [BOBS]: 'failed' },
    ]);

    // The word of its end has overtaken the key press.
    await fromTwilio(actionOf(texts[1]), pressed(texts[1]));
    expect([(await after(bob.id)).state, (await statuses())[BOBS]]).toEqual(['completed', 'delivered']);
  });

  test('that nobody answers has failed, and one with a signal needs a public address', async () => {
    const { run, texts, fromTwilio, after } = await openRig();
    const { id } = await run([twilio.call({ to: ADAS, say: 'Hi' }), delivery()]);
    await fromTwilio(texts[0].StatusCallback, ended(texts[0], 'no-answer'));
    expect((await after(id)).result.recipients).toMatchObject([{ status: 'failed', reason: 'nobody answered' }]);

    useEnv({ PUSHPOP_PUBLIC_URL: '' });
    expect((await run([twilio.call({ to: ADAS, say: 'Hi' }), delivery()])).result.status).toBe('accepted');
    expect(texts[1].Twiml).not.toContain('Gather');
    const { errors } = await run([twilio.call({ to: ADAS, say: 'Hi', signal: 'heard' })]);
    expect([errors[0].message, texts.length]).toEqual([expect.stringContaining('PUSHPOP_PUBLIC_URL is not set'), 2]);
  });

  test('that cannot be made is refused by name', async () => {
    const { run, texts } = await openRig();
    expect(() => twilio.call({ to: ADAS, say: ' ' })).toThrow('say must be some text');
    expect(() => twilio.call({ to: ADAS, say: '&'.repeat(700) })).toThrow('say has 3,500 characters');
    expect((await run([twilio.call({ to: ADAS, say: 'Hi', from: 'Shop' })])).errors[0].message).toContain(
      'must come from a phone number',
    );
    await run([twilio.call({ to: ADAS, say: '&'.repeat(640) })]);
    expect(texts[0].Twiml.length).toBeLessThanOrEqual(4000);
  });
});
