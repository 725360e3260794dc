// Sends and their results, beside the other features.
import { simpleParser } from 'mailparser';
import { connect, job } from 'pushpop';
import { call, delivery, ses, twilio, waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ADA, ADAS, BOB, hello, openRig } from '../sends/rig.js';
import { behindPgBouncer, withPgBouncer } from '../support/pgbouncer.js';
import { startProxy } from '../support/proxy.js';
import { gate, reaches } from '../support/queue.js';
import { openSandbox } from '../support/sandbox.js';
import { sesEvent } from '../support/ses-events.js';

const email = (to = ADA) => ses({ to, ...hello });
const retry = { attempts: 3, interval: 0 };

const FORMS = {
  chain: (timeout?) => job('mail', { retry }).step(email()).step(delivery({ timeout })),
  function: (timeout?) =>
    job('mail', { retry }).run(async (_, step) => step(delivery({ of: await step(email()), timeout }))),
};

async function clientAt(url: string) {
  const queue = await connect(url, { log: () => {} });
  onTestFinished(() => queue.close());
  return queue;
}

function urlOf({ sql: { options } }): string {
  return `postgres://${options.user}:${encodeURIComponent(options.pass)}@${options.host}:${options.port}/${options.database}`;
}

describe.each(Object.keys(FORMS))('%s', (form) => {
  test('in the sandbox, delivery waits for an hour, or for the result that the test gives', async () => {
    const mail = FORMS[form]();
    const box = await openSandbox([mail]);
    const [first, second] = [await box.run(mail), await box.run(mail)];
    await box.deliver('ADA@example.com', 'bounced');
    expect([(await box.find(first.id)).state, (await box.find(second.id)).result.status]).toEqual([
      'waiting',
      'bounced',
    ]);
    await box.advance('59m');
    expect((await box.find(first.id)).state).toBe('waiting');
    await box.advance('1m');
    expect((await box.find(first.id)).result.status).toBe('accepted');
    expect([(await box.run(mail)).result.status, (await box.sent()).length]).toEqual(['suppressed', 2]);
    await box.deliver(ADA, 'delivered');
    expect((await box.queue.deliveries()).deliveries.map(({ status }) => status)).toEqual([
      'suppressed',
      'bounced',
      'accepted',
    ]);
    await expect(box.deliver(BOB, 'delivered')).rejects.toThrow('nothing has been sent to "bob@example.com"');
  });

  test('a rerun is a new send, and the result for a cancelled run is kept and wakes nobody', async () => {
    const { run, queue, emails, report, after, statuses } = await openRig();
    const { id } = await run(FORMS[form]());
    await queue.cancel(id);
    const again = await queue.rerun(id);
    await report(sesEvent.delivery(emails[0]));
    expect([(await after(again)).state, emails.length, await statuses({ message: id })]).toEqual([
      'waiting',
      2,
      { [ADA]: 'delivered' },
    ]);
    expect(await queue.sql`select from pushpop.signals union all select from pushpop.waits`).toHaveLength(0);
  });

  test('a preview has an id, waits for nothing, and is not among the real sends', async () => {
    const { run, emails, statuses } = await openRig();
    expect((await run(FORMS[form](), { preview: true })).result).toMatchObject({
      status: 'accepted',
      recipients: [{ to: ADA }],
    });
    expect([emails, await statuses()]).toEqual([[], {}]);
  });

  test.each(['_record_send', '_watch_send'])(
    'losing the answer to %s sends one email, and the result arrives',
    async (name) => {
      const { queue, emails, report } = await openRig();
      const proxy = await startProxy(urlOf(queue));
      const mail = FORMS[form]();
      proxy.loseAnswerTo(new RegExp(`select pushpop.${name}`));
      (await clientAt(proxy.url)).work([mail]);
      const id = await queue.push(mail);
      await reaches(queue, id, 'waiting');
      await report(sesEvent.delivery(emails[0]));
      expect(await reaches(queue, id, 'completed')).toMatchObject({ result: { status: 'delivered' }, errors: [] });
      expect([emails.length, proxy.lostAnswers]).toEqual([1, 1]);
    },
  );

  test.runIf(withPgBouncer)('behind a pooler, results that race their waits all arrive', async () => {
    const { queue, answers, report } = await openRig();
    const reports = [];
    answers.ses = (sent) => void reports.push(report(sesEvent.delivery(sent)));
    const mail = FORMS[form]();
    (await clientAt(await behindPgBouncer(urlOf(queue)))).work([mail], { poll: 50 });
    const ids = await queue.pushMany(mail, Array(60).fill({ payload: null }));
    for (const id of ids) expect((await reaches(queue, id, 'completed')).result.status).toBe('delivered');
    await Promise.all(reports);
  });
});

test("a function's sends side by side, and in a loop, each have their own result", async () => {
  const { run, emails, report, after } = await openRig();
  const several = job('several').run(async (_, step) => {
    const one = async () => (await step(delivery({ of: await step(email()) }))).status;
    return [(await Promise.all([one(), one()])).sort(), await one()];
  });
  const { id } = await run(several);
  await report(sesEvent.softBounce(emails[0]), sesEvent.delivery(emails[1]));
  await after(id);
  await report(sesEvent.complaint(emails[2]));
  expect((await after(id)).result).toEqual([['delivered', 'failed'], 'complained']);
});

test('a result that comes while the function is busy beside its wait is received', async () => {
  const { queue, emails, report } = await openRig();
  const busy = gate();
  const both = job('both').run(async (_, step) => {
    const sent = await step(email());
    return (await Promise.all([step(delivery({ of: sent })), step('work', () => busy)]))[0].status;
  });
  queue.work([both]);
  const id = await queue.push(both);
  await expect.poll(() => queue.sql`select from pushpop.deliveries where waiters is not null`).toHaveLength(1);
  await report(sesEvent.delivery(emails[0]));
  busy.open();
  expect((await reaches(queue, id, 'completed')).result).toBe('delivered');
});

test('runs can wait for a send that another has made', async () => {
  const mail = job('mail').step(email());
  const parent = job('parent').step(call(mail)).step(delivery());
  const watcher = job('watcher').step(delivery((id) => ({ of: id })));
  const box = await openSandbox([mail, parent, watcher]);
  const first = await box.run(parent);
  const second = await box.run(watcher, first.responses.call.id);
  await box.deliver(ADA, 'delivered');
  for (const { id } of [first, second]) expect((await box.find(id)).result.status).toBe('delivered');
});

test('a deploy that puts a step before a parked delivery loses no result', async () => {
  const { queue, emails, report } = await openRig();
  const id = await queue.push('mail');
  await queue.drain([FORMS.chain()]);
  await report(sesEvent.bounce(emails[0]));
  await queue.drain([
    job('mail')
      .step(email())
      .step('added', () => 1)
      .step(delivery((_, { ses: of }) => ({ of }))),
  ]);
  expect([(await queue.find(id)).result.status, emails.length]).toEqual(['bounced', 1]);
});

test('a response that the last release saved is accepted at once, and anything else is refused', async () => {
  const { run } = await openRig();
  for (const saved of [
    { messageId: 'm1', preview: false },
    { messages: [], preview: false },
  ])
    expect((await run([() => saved, delivery()])).result).toEqual({ status: 'accepted', recipients: [] });
  expect((await run([() => ({ id: 7 }), delivery()])).errors[0].message).toMatch(
    /previous response .* is not from an email, text or call step/,
  );
  expect((await run(job('no of').run((_, step) => step(delivery())))).errors[0].message).toContain('in a function job');
  expect(() => delivery({ timeout: 'soon' })).toThrow('delivery: timeout');
});

test('a step that sends and then defers sends anew, though the first was delivered', async () => {
  const { run, emails, answers, report, after } = await openRig();
  answers.ses = async (sent) => void (await report(sesEvent.delivery(sent)));
  const remind = async (_, responses, ctx) => {
    await email()(null, responses, ctx);
    await email()(null, responses, ctx);
    await ctx.setState((ctx.state ?? 0) + 1);
    if (ctx.state < 3) ctx.defer(0);
  };
  const asFunction = job('as a function').run((_, step) => step('remind', (ctx) => remind(null, {}, ctx)));
  for (const { id } of [await run([remind]), await run(asFunction)])
    await expect.poll(async () => (await after(id)).state).toBe('completed');
  expect(new Set(emails.map(({ tags }) => tags['pushpop-id'])).size).toBe(12);
});

describe("inside a step of the user's own", () => {
  test('a retry skips the email that was reported on, and sends one that says something else', async () => {
    const { run, emails, answers, report } = await openRig();
    answers.ses = async (sent) => void (await report(sesEvent.send(sent)));
    const exporting = async (_, responses, ctx) => {
      for (const subject of ['Started', ctx.attempt === 1 ? 'Trying again' : 'Ready'])
        await ses({ to: ADA, subject, text: 'Hi' })(null, responses, ctx);
      if (ctx.attempt === 1) throw new Error('not yet');
    };
    await run([exporting]);
    expect(emails.map(({ raw }) => /^Subject: (.*)\r/m.exec(raw)[1])).toEqual(['Started', 'Trying again', 'Ready']);
  });

  test('texts and a call to one number each go once, and keep their ids over a wait', async () => {
    const { run, texts, queue, after, fromTwilio } = await openRig();
    const paging = async (_, responses, ctx) => {
      const sent = [];
      for (const step of [
        twilio({ to: ADAS, body: 'One' }),
        twilio.call({ to: ADAS, say: 'Hi' }),
        twilio({ to: ADAS, body: 'Two' }),
      ])
        sent.push(await step(null, responses, ctx));
      ctx.waitFor('go');
      return sent[2];
    };
    const { id } = await run([paging, delivery()]);
    await queue.signal('go');
    await fromTwilio(texts[2].StatusCallback, { MessageStatus: 'delivered' });
    expect([(await after(id)).result.status, texts.map(({ sid }) => sid)]).toEqual([
      'delivered',
      ['SM1', 'CA2', 'SM3'],
    ]);
  });

  test('an email is not sent again when the wait for its result ends', async () => {
    const { run, emails, report, after } = await openRig();
    const { id } = await run([async (_, all, ctx) => delivery()(await email()(null, all, ctx), all, ctx)]);
    await report(sesEvent.delivery(emails[0]));
    expect([(await after(id)).result.status, emails.length]).toEqual(['delivered', 1]);
  });
});

test.each(Object.keys(FORMS))(
  "%s: a plugin's own step makes one send, though its text differs on a retry",
  async (form) => {
    const { run, emails, answers, report, after } = await openRig();
    answers.ses = (sent) => report(sesEvent.send(sent)).then(() => 'reset');
    const timed = ses((_, __, { attempt }) => ({ to: ADA, subject: 'Hi', text: `Attempt ${attempt}` }));
    const { id } = await run(form === 'chain' ? [timed] : job('timed', { retry }).run((_, step) => step(timed)));
    await expect.poll(async () => (await after(id)).state).toBe('completed');
    expect(emails).toHaveLength(1);
  },
);

test('a text that the last release had sent, and not saved, is recorded and not sent again', async () => {
  const { queue, texts } = await openRig();
  const id = await queue.push('text');
  const interrupted = (_, __, ctx) => ctx.setState({ [ADAS]: 'SM0' }).then(() => ctx.defer('1h'));
  await queue.drain([job('text').step('twilio', interrupted)]);
  await queue.sql`update pushpop.live set ready_at = now()`;
  await queue.drain([
    job('text')
      .step(twilio({ to: ADAS, body: 'Hi' }))
      .step(delivery()),
  ]);
  expect([await queue.find(id), texts]).toMatchObject([{ state: 'waiting', errors: [] }, []]);
});

test('a bounce counts though the retry, after a lost answer, found its recipient unsubscribed', async () => {
  const { run, queue, emails, answers, report, statuses, suppressed } = await openRig();
  answers.ses = () => queue.suppress(ADA, { list: 'tips' }).then(() => 'reset');
  await run([ses({ to: ADA, list: 'tips', ...hello })]);
  await report(sesEvent.bounce(emails[0]));
  expect([await statuses(), await suppressed()]).toEqual([
    { [ADA]: 'bounced' },
    [
      [ADA, null, 'bounced'],
      [ADA, 'tips', 'manual'],
    ],
  ]);
});

test('a preview skips whoever is suppressed, and neither its link nor its client suppresses anybody', async () => {
  const { run, queue, open, suppressed } = await openRig();
  await queue.suppress(BOB);
  await run([ses({ to: ADA, list: 'tips', ...hello, preview: true }), ses({ to: BOB, ...hello, preview: true })]);
  const kept = await queue.sql`select notification from pushpop.previews`;
  expect(kept).toMatchObject([{ notification: { to: [ADA], list: 'tips' } }]);
  const answer = await open(kept[0].notification.headers['List-Unsubscribe'].slice(1, -1), { method: 'POST' });
  expect(await answer.text()).toContain('from a preview');

  const lifting = job('lifting')
    .step(waitFor('go'))
    .step(async (_, __, ctx) => [await ctx.queue.unsuppress(BOB), await ctx.queue.suppress(ADA)]);
  const { id } = await run(lifting, { preview: true });
  await queue.signal('go');
  await queue.drain([lifting]);
  expect([(await queue.find(id)).result, await suppressed()]).toEqual([[false, false], [[BOB, null, 'manual']]]);
});

test('in the sandbox, replies, calls and unsubscribe links all work', async () => {
  const replies = job('replies')
    .on('pushpop.replied')
    .step(twilio(({ from, body }) => ({ to: from, body: `Got ${body}`, list: 'chat' })));
  const paging = job('paging')
    .step(twilio.call({ to: ADAS, say: 'Wake up', signal: 'up' }))
    .step(waitFor('up'));
  const tips = job('tips').step(ses({ to: ADA, list: 'tips', ...hello }));
  const box = await openSandbox([replies, paging, tips]);
  const { id } = await box.run(paging);
  expect(await box.sent('call')).toMatchObject([{ to: ADAS, say: 'Wake up' }]);
  await box.deliver(ADAS, 'delivered');
  expect((await box.find(id)).result.payload).toEqual({ to: ADAS, digits: '1' });

  for (const body of ['one', 'one', 'STOP', 'two', 'START', 'three']) await box.reply('+1 800 555 0100', body);
  expect((await box.sent('sms')).map(({ body }) => body)).toEqual(['Got one', 'Got one', 'Got three']);

  await box.run(tips);
  await box.fetch(/http\S+/.exec((await box.sent('email'))[0].text)[0], { method: 'POST' });
  await box.run(tips);
  expect(await box.sent('email')).toHaveLength(1);
});

test('an inline image goes with the HTML, and the text part leaves out a hidden preheader', async () => {
  const { run, emails } = await openRig();
  const preheader = '<div style="display:none;overflow:hidden;max-height:0">Preview<div>&nbsp;&zwnj;</div></div>';
  const html = `<body>${preheader}<span style="DISPLAY: none !important">More</span><table><tr style="display:none"><td>Row</td></tr><tr><td style="display: none">Cell</td><td><p hidden>x</p><p>Hi <img src="cid:logo"></p></td></tr></table></body>`;
  const attachments = [{ filename: 'logo.png', content: new Uint8Array([137, 80]), cid: 'logo' }];
  await run([ses({ to: ADA, subject: 'Hi', html, attachments })]);
  const parsed = await simpleParser(emails[0].raw);
  expect(parsed.text.trim()).toBe('Hi');
  expect(parsed.attachments).toMatchObject([{ cid: 'logo', related: true, contentDisposition: 'inline' }]);
  expect(() => ses({ to: ADA, ...hello, attachments: [{ ...attachments[0], cid: 'a>\r\nBcc: b' }] })).toThrow(
    'cid must be',
  );
});
