// "Did Ada get it?", through the client, the JSON API and the dashboard.
import { job } from 'pushpop';
import { delivery, sendgrid, ses, smtp, twilio } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { diagnose } from '../../../src/host/doctor.js';
import { projectOf } from '../../../src/host/project.js';
import { ADA, ADAS, BOB, EVE, hello, openRig, TOKEN } from '../../sends/rig.js';
import { useEnv } from '../../steps/run.js';
import { openSandbox } from '../../support/sandbox.js';
import { sesEvent } from '../../support/ses-events.js';
import { FORM, HOSTS, typed } from '../hosts.js';

async function everyPage(read, name) {
  const all = [];
  let cursor = null;
  do {
    const page = await read({ limit: 7, cursor });
    all.push(...page[name]);
    cursor = page.cursor;
  } while (cursor);
  return all;
}

test('both lists are newest first, and their pages miss and repeat nothing while the clock stands still', async () => {
  const mail = job('mail').step(ses((to) => ({ to, ...hello })));
  const box = await openSandbox([mail]);
  const { queue } = box;
  const people = Array.from({ length: 30 }, (_, n) => `user${n}@example.com`);
  const first = await box.run(mail, people.slice(0, 20));
  await box.advance('1h');
  await box.run(mail, people.slice(20));
  await box.deliver(people[3], 'bounced');

  const recipients = async (filter) =>
    (await everyPage((paging) => queue.deliveries({ ...filter, ...paging }), 'deliveries')).map(({ to }) => to);
  expect(await recipients({})).toEqual(people.toReversed());
  expect(await recipients({ since: box.now })).toEqual(people.slice(20).reverse());
  expect(await recipients({ until: box.now })).toEqual(await recipients({ message: first.id }));
  expect([await recipients({ status: 'bounced' }), await recipients({ message: 'none' })]).toEqual([[people[3]], []]);

  for (const to of people) await queue.suppress(to, { list: 'line\nbreak' });
  const all = await everyPage((paging) => queue.suppressions(paging), 'suppressions');
  expect([all.length, new Set(all.map(({ address, list }) => address + list)).size]).toEqual([31, 31]);
  expect((await queue.suppressions({ address: people[3], reason: 'bounced' })).suppressions).toEqual([
    { address: people[3], list: null, reason: 'bounced', createdAt: box.now },
  ]);
  expect(await queue.unsuppress(people[3], { list: null })).toBe(true);
});

test.each([
  ['/api/deliveries?to=ada', undefined, 'to "ada" is not an email address or a phone number'],
  ['/api/deliveries?status=lost', undefined, 'status must be one of'],
  ['/api/deliveries?cursor=abc', undefined, 'cursor "abc" is not from an earlier page'],
  [
    `/api/deliveries?cursor=${Buffer.from('2030-02-31T00:00:00.000000Z\n1').toString('base64url')}`,
    undefined,
    'cursor',
  ],
  ['/api/deliveries?limit=0', undefined, 'limit must be a whole number'],
  ['/api/suppressions?to=a', undefined, 'unknown option "to"'],
  ['/api/suppress', { address: '(800) 555-0100' }, 'Write it like "ada@example.com" or "+1 800 555 0100"'],
  ['/api/suppress', { address: 'a\0@example.com' }, 'is not an email address'],
  ['/api/unsuppress', { address: ADA, list: 7 }, 'list must be a non-empty string'],
])('%s %j gets a clear error', async (path, body, error) => {
  const answer = await (await openRig()).api(path, body);
  expect([answer.status, (await answer.json()).error]).toEqual([400, expect.stringContaining(error)]);
});

describe.each(HOSTS)('%s', (kind) => {
  test("the pages show real sends beside previews, find them by recipient, and keep a provider's words as text", async () => {
    const { run, report, emails, api } = await openRig(kind);
    const page = async (path) => (await (await api(path)).text()).split('<main')[1];
    const { id } = await run([ses({ to: [ADA, BOB], ...hello }), delivery()]);
    await run([
      twilio({ to: ADAS, body: 'A text' }),
      ses({ to: EVE, ...hello, preview: true }),
      twilio.call({ to: ADAS, say: 'Spoken', preview: true }),
    ]);
    const bounce = sesEvent.bounce(emails[0], [ADA]);
    bounce.bounce.bouncedRecipients[0].diagnosticCode = `<img src=x> ${TOKEN}`;
    await report(bounce);

    const shows = async (path) => {
      const html = await page(path);
      return [ADA, BOB, EVE, ADAS].filter((to) => html.split('</form>').slice(1).join('').includes(to));
    };
    expect(await shows('/notifications')).toEqual([ADA, BOB, EVE, ADAS]);
    expect([await shows('/notifications?to=+ADA@example.com'), await shows('/notifications?status=bounced')]).toEqual([
      [ADA],
      [ADA],
    ]);
    expect([await shows(`/notifications?to=${EVE}`), await shows('/notifications?to=%2B1+800+555+0100')]).toEqual([
      [EVE],
      [ADAS],
    ]);
    expect(await page(`/notifications?to=${ADA}`)).toMatch(
      /An email to it bounced.*bounced.*&lt;img src=x&gt; \[secret]/s,
    );
    expect(await page('/notifications?to=<ada')).toContain('&lt;ada&quot; is not an address');
    expect(await page('/notifications/2')).toMatch(/Phone call.*Spoken/s);
    const own = await page(`/messages/${id}`);
    expect([ADA, BOB, ADAS, 'Waiting to hear what became of a send'].map((text) => own.includes(text))).toEqual([
      true,
      true,
      false,
      true,
    ]);
    expect(await (await api(`/api/deliveries?to=${ADA}`)).json()).toMatchObject({
      deliveries: [{ status: 'bounced', message: id, reportedAt: expect.stringMatching(/Z$/) }],
      cursor: null,
    });
  });

  test('suppressions are added, listed and lifted on the page and by the API', async () => {
    const { api, send, suppressed } = await openRig(kind);
    const post = (path, form = {}) =>
      send(path, typed(FORM, `${new URLSearchParams(form)}&`, { authorization: `Bearer ${TOKEN}` }));
    expect((await post('/_pushpop/suppress', { address: ' Ada@Example.com ', list: 'a&b' })).status).toBe(303);
    const refused = await post('/_pushpop/suppress', { address: 'bob' });
    expect([refused.status, await refused.text()]).toEqual([
      400,
      expect.stringMatching(/is not an email address.*value="bob"/s),
    ]);
    for (const changed of [true, false])
      expect(await (await api('/api/suppress', { address: ADAS })).json()).toEqual({ changed });
    expect((await (await api('/api/suppressions?list=a%26b')).json()).suppressions).toMatchObject([
      { address: ADA, reason: 'manual' },
    ]);

    const [, lift] = /action="[^"]*(\/_pushpop\/unsuppress\?address=ada[^"]+)"/.exec(
      await (await api('/suppressions')).text(),
    );
    await post(lift.replaceAll('&amp;', '&'));
    expect(await suppressed()).toEqual([[ADAS, null, 'manual']]);
    expect(await (await api('/api/unsuppress', { address: ADAS })).json()).toEqual({ changed: true });
  });
});

describe('doctor', () => {
  const warnings = async (queue, ...jobs) => {
    const { checks } = await diagnose(projectOf(jobs), async () => queue.db);
    return checks.filter(({ name }) => name === 'results').map(({ status, message }) => `${status}: ${message}`);
  };

  test('says which steps will hear nothing, and why, until that is mended', async () => {
    const { queue } = await openRig();
    const email = { to: ADA, ...hello };
    const all = job('all')
      .step(ses(email))
      .step(sendgrid(() => email))
      .step(smtp(email))
      .step(twilio({ to: ADAS, body: 'Hi', messagingService: 'MG1' }))
      .step('previewed', ses({ ...email, configurationSet: 'other', preview: true }))
      .onFailure(twilio.call({ to: ADAS, say: 'Hi' }));
    useEnv({ PUSHPOP_PUBLIC_URL: '' });
    expect(await warnings(queue, all)).toEqual([
      expect.stringMatching(/^warning: job "all", step "ses" will not hear .*SES_CONFIGURATION_SET/),
      expect.stringMatching(/step "sendgrid" .*SENDGRID_WEBHOOK_KEY/),
      expect.stringMatching(/step "twilio", and 1 other step, .*PUSHPOP_PUBLIC_URL/),
    ]);
    useEnv({ PUSHPOP_PUBLIC_URL: 'https://example.com', SENDGRID_WEBHOOK_KEY: 'key', SES_REPORTING_SETS: 'stage' });
    expect(await warnings(queue, all)).toEqual([
      expect.stringContaining('email.configurationSets'),
      expect.stringContaining('TWILIO_SERVICE_RESULTS'),
    ]);
    useEnv({ SES_CONFIGURATION_SET: 'stage', TWILIO_SERVICE_RESULTS: 'true' });
    expect(await warnings(queue, all)).toEqual([]);
  });

  test("says when the records show that a function's sends get no result", async () => {
    const { queue, run, report, emails } = await openRig();
    useEnv({ PUSHPOP_PUBLIC_URL: '' });
    await run(
      job('both').run((_, step) =>
        Promise.all([step(ses({ to: ADA, ...hello })), step(twilio({ to: ADAS, body: 'Hi' }))]),
      ),
    );
    const noAddress = expect.stringMatching(
      /no result can come back for 1 recent send through twilio: .*PUSHPOP_PUBLIC_URL/,
    );
    expect(await warnings(queue)).toEqual([noAddress]);
    await queue.sql`update pushpop.deliveries set created_at = created_at - interval '1 hour'`;
    expect(await warnings(queue)).toEqual([
      expect.stringMatching(/no result has come back for 1 recent send through ses/),
      noAddress,
    ]);
    await report(sesEvent.send(emails[0]));
    expect(await warnings(queue)).toEqual([noAddress]);
  });
});
