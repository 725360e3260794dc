import fc from 'fast-check';
import { delivery, ses } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { json } from '../http/hosts.js';
import { useEnv } from '../steps/run.js';
import { sesEvent, sesRefuses } from '../support/ses-events.js';
import { ADA, BOB, EVE, hello, openRig, TOKEN } from './rig.js';

test('each recipient is recorded before SES is asked, and nothing of what was said is', async () => {
  const { run, queue, answers, statuses, emails } = await openRig();
  let before: object;
  answers.ses = async () => {
    before = await statuses();
  };
  const { id, result } = await run([ses({ to: 'Ada <ADA@Example.com>', cc: [BOB, ADA], ...hello })], {
    tenant: 'acme',
  });
  expect(before).toEqual({ [ADA]: 'accepted', [BOB]: 'accepted' });
  expect(Object.values(emails[0].tags)).toEqual([result.id]);
  expect((await queue.deliveries({ to: 'aDa@example.COM' })).deliveries).toEqual([
    {
      ...{ id: result.id, to: ADA, status: 'accepted', reason: null, code: null, channel: 'email', provider: 'ses' },
      ...{ list: null, message: id, topic: 'job 3', step: 'step 1', tenant: 'acme' },
      ...{ createdAt: expect.any(Date), reportedAt: null, providerId: null },
    },
  ]);
  expect(JSON.stringify(await queue.sql`select * from pushpop.deliveries`)).not.toMatch(/Hello|private/);
});

test('delivery waits until each recipient has a result, and responds with the worst', async () => {
  const { run, report, emails, after, published, suppressed } = await openRig();
  const { id, state } = await run([ses({ to: [BOB, ADA], ...hello }), delivery()], { tenant: 'acme' });
  expect(state).toBe('waiting');
  await report(sesEvent.send(emails[0]), sesEvent.open(emails[0]), sesEvent.delivery(emails[0], [BOB]));
  expect((await after(id)).state).toBe('waiting');

  await report(sesEvent.bounce(emails[0], ['ADA@example.com']), sesEvent.bounce(emails[0], [ADA]));
  const bounced = { to: ADA, status: 'bounced', reason: 'smtp; 550 5.1.1 user unknown', code: '5.1.1' };
  expect((await after(id)).result).toEqual({
    status: 'bounced',
    recipients: [{ to: BOB, status: 'delivered', reason: null, code: null }, bounced],
  });
  expect(await suppressed()).toEqual([[ADA, null, 'bounced']]);
  expect(await published()).toEqual([
    ['suppressed', { to: ADA, list: null, reason: 'bounced' }, 'acme'],
    ['undelivered', expect.objectContaining({ ...bounced, channel: 'email', message: id, step: 'step 1' }), 'acme'],
  ]);
});

test("a result that comes before the send's answer finds its send", async () => {
  const { run, report, answers } = await openRig();
  answers.ses = async (email) => void (await report(sesEvent.delivery(email)));
  expect(await run([ses({ to: ADA, ...hello }), delivery()])).toMatchObject({ result: { status: 'delivered' } });
});

test('results that end a wait together do not miss each other', async () => {
  const { run, report, emails, after } = await openRig();
  const to = Array.from({ length: 50 }, (_, n) => `user${n}@example.com`);
  const { id } = await run([ses({ to, ...hello }), delivery()]);
  await Promise.all(to.map((each) => report(sesEvent.delivery(emails[0], [each]))));
  expect((await after(id)).result.recipients).toEqual(to.map((each) => expect.objectContaining({ to: each })));
});

test.each([
  [['delivery', 'bounce'], 'bounced', true, 1],
  [['bounce', 'delivery', 'send'], 'bounced', true, 1],
  [['delivery', 'softBounce'], 'delivered', false, 0],
  [['softBounce', 'softBounce'], 'failed', false, 1],
  [['softBounce', 'bounce'], 'bounced', true, 1],
  [['complaint', 'delivery'], 'complained', true, 0],
  [['delivery', 'send', 'delivery'], 'delivered', false, 0],
  [['reject'], 'failed', false, 1],
])('%j leaves it %s', async (kinds, status, blocked, undelivered) => {
  const { run, report, emails, statuses, suppressed, published } = await openRig();
  await run([ses({ to: ADA, ...hello })]);
  await report(...kinds.map((kind) => sesEvent[kind](emails[0])));
  expect([await statuses(), (await suppressed()).length]).toEqual([{ [ADA]: status }, Number(blocked)]);
  expect((await published()).filter(([name]) => name === 'undelivered')).toHaveLength(undelivered);
});

test('however often and in whatever order the results come, the worst stands and each event is published once', async () => {
  const { run, report, emails, statuses, published } = await openRig();
  const order = ['send', 'delivery', 'bounce', 'complaint'];
  const lists = fc.sample(fc.array(fc.constantFrom(...order), { minLength: 1, maxLength: 6 }), {
    seed: 25,
    numRuns: 40,
  });
  const to = lists.map((_, n) => `user${n}@example.com`);
  await run([ses({ to, ...hello })]);
  await Promise.all(lists.flatMap((kinds, n) => kinds.map((kind) => report(sesEvent[kind](emails[0], [to[n]])))));

  const worst = lists.map((kinds) => Math.max(...kinds.map((kind) => order.indexOf(kind))));
  const names = ['accepted', 'delivered', 'bounced', 'complained'];
  expect(await statuses()).toEqual(Object.fromEntries(to.map((each, n) => [each, names[worst[n]]])));
  const told = (await published()).map(([name, payload]) => `${name} ${payload.to}`);
  expect(told).toEqual([...new Set(told)]);
  expect(told.filter((each) => each.startsWith('suppressed'))).toHaveLength(worst.filter((rank) => rank > 1).length);
});

test("SES's finer kinds are told apart", async () => {
  const { run, report, emails, statuses, suppressed } = await openRig();
  await run([ses({ to: [ADA, BOB, EVE], ...hello })]);
  await run([ses({ to: 'alias@example.com', ...hello })]);
  await report(
    sesEvent.bounce(emails[0], [ADA], 'Permanent', 'OnAccountSuppressionList'),
    sesEvent.bounce(emails[0], [BOB, 'never.mailed@example.com'], 'Undetermined', 'Undetermined'),
    sesEvent.complaint(emails[0], [EVE], 'not-spam'),
    sesEvent.bounce(emails[0], ['never.mailed@example.com']),
    sesEvent.bounce(emails[1], ['forwarded.to@example.org']),
  );
  expect(await statuses()).toEqual({
    [ADA]: 'suppressed',
    [BOB]: 'failed',
    [EVE]: 'accepted',
    'alias@example.com': 'bounced',
  });
  expect((await suppressed()).map(([address]) => address)).toEqual([ADA, 'alias@example.com']);
});

test("another stage's events, another app's and those without the token change nothing", async () => {
  const other = await openRig();
  await other.run([ses({ to: ADA, ...hello })]);
  const { run, report, emails, send, statuses, suppressed } = await openRig();
  await run([ses({ to: ADA, ...hello })]);

  for (const email of [other.emails[0], { ...emails[0], tags: {} }])
    expect(await (await report(sesEvent.bounce(email))).json()).toEqual({ results: 0 });
  expect((await send('/_pushpop/api/ses-events', json(sesEvent.bounce(emails[0])))).status).toBe(401);
  expect([await statuses(), await suppressed()]).toEqual([{ [ADA]: 'accepted' }, []]);
});

test('an event is taken as SNS or EventBridge wraps it, and a malformed one gets a clear error', async () => {
  const { run, report, emails, send, statuses } = await openRig();
  await run([ses({ to: [ADA, BOB, EVE], ...hello })]);
  const [event, hostile] = [sesEvent.delivery(emails[0]), sesEvent.bounce(emails[0], [EVE])];
  hostile.bounce.bouncedRecipients[0].diagnosticCode = `\0\ud800${'x'.repeat(10_000)}`;
  await report(
    { Type: 'Notification', Message: JSON.stringify(sesEvent.delivery(emails[0], [ADA])) },
    { source: 'aws.ses', 'detail-type': 'Email Bounced', detail: sesEvent.bounce(emails[0], [BOB]) },
    hostile,
  );
  expect(await statuses()).toEqual({ [ADA]: 'delivered', [BOB]: 'bounced', [EVE]: 'bounced' });

  for (const [body, error] of [
    ['{', /not JSON/],
    [JSON.stringify([event]), /the event must be an object/],
    ['{}', /eventType must be text/],
    [JSON.stringify({ ...event, mail: null }), /mail must be an object/],
    [JSON.stringify({ ...event, delivery: {} }), /recipients must list the recipients/],
    [JSON.stringify({ ...event, delivery: { recipients: [7] } }), /must be an address, not 7/],
    [JSON.stringify({ ...event, eventType: 'Bounce' }), /bounce must be an object/],
  ]) {
    const response = await send('/_pushpop/api/ses-events', { body, headers: { authorization: `Bearer ${TOKEN}` } });
    expect([response.status, (await response.json()).error]).toEqual([400, expect.stringMatching(error)]);
  }
});

test('a record goes with its run, and a late complaint still counts', async () => {
  const { run, report, emails, queue, statuses, suppressed } = await openRig();
  const { result } = await run([ses({ to: ADA, ...hello })]);
  await queue.setRetention({ completed: 0 });
  await queue.prune();
  expect(await statuses()).toEqual({});
  await report(sesEvent.complaint(emails[0]));
  expect(await suppressed()).toEqual([[ADA, null, 'complained']]);
  expect((await run([delivery({ of: result })])).errors[0].message).toMatch(/no record of the send/);
});

test('a run stays while a result is being written to its record, and goes afterwards', async () => {
  const { run, queue, statuses } = await openRig();
  const { id } = await run([ses({ to: ADA, ...hello })]);
  await queue.setRetention({ completed: 0 });
  await queue.sql.begin(async (sql) => {
    await sql`select from pushpop.deliveries for update`;
    expect(await queue.prune()).toBe(0);
  });
  expect([await queue.prune(), await queue.find(id), await statuses()]).toEqual([1, null, {}]);
});

test('a retry does not send again what SES has since reported on, and does send what it has not', async () => {
  const { run, report, emails, answers, statuses } = await openRig();
  answers.ses = (email) => report(sesEvent.send(email)).then(() => 'reset');
  const reported = await run([ses({ to: [ADA, BOB], ...hello })]);
  expect(reported).toMatchObject({ state: 'completed', attempt: 2, result: { messageId: emails[0].messageId } });
  expect([emails.length, await statuses()]).toEqual([1, { [ADA]: 'accepted', [BOB]: 'accepted' }]);

  answers.ses = () => (emails.length === 2 ? 'reset' : undefined);
  const { id } = await run([ses({ to: EVE, ...hello })]);
  expect(emails[2].tags).toEqual(emails[1].tags);
  expect(await statuses({ message: id })).toEqual({ [EVE]: 'accepted' });
});

test("a refusal has SES's code in a field, and is recorded until SES says otherwise", async () => {
  const { run, report, emails, answers, queue, statuses } = await openRig();
  answers.ses = () => sesRefuses('MessageRejected', 'Email address is not verified.');
  const { errors } = await run([ses({ to: ADA, ...hello })]);
  expect(errors).toMatchObject([{ code: 'PERMANENT', providerCode: 'MessageRejected' }]);
  expect((await queue.deliveries()).deliveries).toMatchObject([
    { status: 'failed', code: 'MessageRejected', reason: expect.stringContaining('not verified') },
  ]);
  await report(sesEvent.delivery(emails[0]));
  expect(await statuses()).toEqual({ [ADA]: 'delivered' });
});

test.each([
  ['AccountSendingPausedException', 'Sending is disabled for this account.'],
  ['ConfigurationSetSendingPausedException', 'Sending is disabled for this configuration set.'],
  ['MessageRejected', 'Sending paused for this account.'],
])('%s for a pause is worth a retry', async (code, message) => {
  const { run, emails, answers } = await openRig();
  answers.ses = () => (emails.length === 1 ? sesRefuses(code, message) : undefined);
  expect(await run([ses({ to: ADA, ...hello })])).toMatchObject({
    state: 'completed',
    errors: [{ providerCode: code }],
  });
});

test("the user's own configuration set and tags are not displaced, and a set that does not report is not waited for", async () => {
  const { run, emails } = await openRig();
  useEnv({ SES_CONFIGURATION_SET: 'stage', SES_REPORTING_SETS: 'stage,added' });
  const states = [];
  for (const options of [
    { headers: { 'X-SES-Message-Tags': 'campaign=spring, kind = tips' } },
    { configurationSet: 'added' },
    { from: 'Billing <billing@Example.com>' },
    { from: 'billing@other.example' },
    { configurationSet: 'theirs' },
    { headers: { 'X-SES-CONFIGURATION-SET': 'theirs' } },
  ])
    states.push((await run([ses({ to: ADA, ...hello, ...options }), delivery()])).state);
  expect(emails.map(({ set }) => set)).toEqual(['stage', 'added', 'stage', null, 'theirs', null]);
  expect(emails[0].tags).toEqual({ campaign: 'spring', kind: 'tips', 'pushpop-id': expect.any(String) });
  expect(states).toEqual(['waiting', 'waiting', 'waiting', 'completed', 'completed', 'completed']);
});
