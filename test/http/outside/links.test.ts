// Lists, unsubscribing and suppression.
import { simpleParser } from 'mailparser';
import { delivery, report, ses } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { ADA, BOB, EVE, hello, openRig } from '../../sends/rig.js';
import { useEnv } from '../../steps/run.js';
import { HOSTS, host } from '../hosts.js';

const tip = (to, more = {}) => [ses({ to, list: 'tips', ...hello, ...more })];

async function read({ raw }) {
  const { text, html, headerLines } = await simpleParser(raw);
  const header = (name) => headerLines.find(({ key }) => key === name)?.line.replace(/^[^:]+:\s*/, '');
  return { text, html, url: header('list-unsubscribe')?.slice(1, -1), post: header('list-unsubscribe-post') };
}

describe.each(HOSTS)('%s', (kind) => {
  test('a scanner that opens the link changes nothing, and the button leaves that list alone', async () => {
    const { run, emails, open, suppressed, published, queue } = await openRig(kind);
    await run(tip('Ada@Example.com'), { tenant: 'acme' });
    const { url, post, text } = await read(emails[0]);
    expect([post, text]).toEqual(['List-Unsubscribe=One-Click', `A private body.\n\nUnsubscribe: ${url}\n`]);
    expect(Buffer.from(url.split('/').at(-1), 'base64url').toString()).not.toMatch(/ada|example|tips/i);

    const page = await (await open(url)).text();
    await open(url, { method: 'HEAD' });
    expect([page.includes('<form method="post"><button>Unsubscribe'), page.includes(ADA)]).toEqual([true, false]);
    expect(await suppressed()).toEqual([]);

    for (const _ of [1, 2]) {
      const answer = await open(url, { method: 'POST', headers: { origin: 'null' } });
      expect(await answer.text()).toContain('You are unsubscribed');
    }
    expect(await published()).toEqual([['suppressed', { to: ADA, list: 'tips', reason: 'unsubscribed' }, 'acme']]);
    const skipped = await run([...tip(ADA), delivery()]);
    expect(skipped.result).toEqual({
      status: 'suppressed',
      recipients: [{ to: ADA, status: 'suppressed', reason: 'unsubscribed', code: null }],
    });
    expect((await queue.logs(skipped.id))[0].message).toBe(`not sent to ${ADA}, who is suppressed (unsubscribed).`);
    for (const work of [tip(ADA, { list: 'news' }), tip(ADA, { list: undefined }), tip(BOB)]) await run(work);
    expect(emails).toHaveLength(4);
  });

  test("a mail provider's one click works in both encodings, a month later, and is not redirected", async () => {
    const { run, emails, open, suppressed, queue } = await openRig(kind);
    for (const to of [ADA, BOB]) await run(tip(to));
    await queue.setRetention({ completed: 0 });
    expect(await queue.prune()).toBe(2);

    for (const [index, body] of [new URLSearchParams(), new FormData()].entries()) {
      body.set('List-Unsubscribe', 'One-Click');
      const answer = await open((await read(emails[index])).url, { body, headers: { origin: 'https://mail.example' } });
      expect([answer.status, await answer.text()]).toEqual([200, '']);
    }
    expect(await suppressed()).toEqual([ADA, BOB].map((to) => [to, 'tips', 'unsubscribed']));
  });

  test("a link that is altered, cut short or another stage's changes nothing", async () => {
    const other = await openRig(kind);
    await other.run(tip(ADA));
    const { run, emails, send, suppressed } = await openRig(kind);
    await run(tip(ADA));
    const [token, foreign] = [await read(emails[0]), await read(other.emails[0])].map(({ url }) =>
      url.split('/').at(-1),
    );
    for (const bad of [foreign, token.slice(0, -2), `${token}A`, token.toLowerCase(), '', '%00', 'a/b']) {
      const answer = await send(`/_pushpop/l/${bad}`, { method: 'POST' });
      expect([answer.status, await answer.text()]).toEqual([404, expect.stringContaining('This link does not work')]);
    }
    expect(await suppressed()).toEqual([]);
  });

  test('while the database is away, a stranger is asked to come back and is not told why', async () => {
    const { send, logs } = await host(kind, [], () => Promise.reject(new Error('db.internal refused')));
    const answer = await send('/_pushpop/l/token', { method: 'POST' });
    expect([answer.status, (await answer.text()).includes('db.internal')]).toEqual([503, false]);
    expect(logs).toMatchObject([{ level: 'error', message: 'a link failed: db.internal refused' }]);
  });
});

test('the link takes the place of {{unsubscribe}}, or else goes in a footer, in each part', async () => {
  const { run, emails } = await openRig();
  for (const content of [
    { text: 'Leave: {{ unsubscribe }}', html: '<a href="{{unsubscribe}}">Leave</a>' },
    { text: undefined, html: '<html><body><p>Hi</p></BODY></html>' },
    report({ title: 'Week', data: 1, footer: 'Had enough? {{unsubscribe}}' }),
  ])
    await run(tip(ADA, content));
  const [placed, footed, reported] = await Promise.all(emails.map(read));
  const { url } = placed;
  expect(placed).toMatchObject({ text: `Leave: ${url}`, html: `<a href="${url}">Leave</a>` });
  expect(footed.html).toMatch(new RegExp(`<p>Hi</p><p [^>]+><a href="${url}"[^>]+>Unsubscribe</a></p></BODY>`));
  expect(footed.text).toBe(`Hi\n\nUnsubscribe [${url}]`);
  expect([reported.html, reported.text].map((part) => part.split(url).length - 1)).toEqual([1, 1]);
});

test("a list's name stays text on the page", async () => {
  const { run, emails, open } = await openRig();
  await run(tip(ADA, { list: '<script>ü</script>' }));
  expect(await (await open((await read(emails[0])).url)).text()).toContain('“&lt;script&gt;ü&lt;/script&gt;”');
});

test('a list email that cannot be left is refused, and nothing is sent', async () => {
  expect(() => tip([ADA, BOB])).toThrow('an email with a list has one recipient');
  expect(() => tip(ADA, { bcc: BOB })).toThrow('and this has 2');
  expect(() => tip(ADA, { headers: { 'list-unsubscribe': '<https://example.com>' } })).toThrow('list writes the');
  expect(() => tip(ADA, { list: '' })).toThrow('list must be a non-empty string');
  expect(() => tip(ADA, { list: 'x'.repeat(101) })).toThrow('over the limit of 100 bytes');

  const { run, emails, queue } = await openRig();
  queue.ownUrl = 'http://127.0.0.1:3000';
  for (const [value, problem] of [
    ['', 'is not set'],
    ['example.com', 'must be an address like'],
  ]) {
    useEnv({ PUSHPOP_PUBLIC_URL: value });
    expect((await run(tip(ADA))).errors).toMatchObject([
      { message: expect.stringContaining(`PUSHPOP_PUBLIC_URL ${problem}`) },
    ]);
  }
  expect(emails).toEqual([]);
});

test('a suppressed recipient is left out of the envelope and the headers, and the others get the email', async () => {
  const { run, emails, queue, statuses } = await openRig();
  expect([await queue.suppress('BOB@example.com'), await queue.suppress(`Bob <${BOB}>`)]).toEqual([true, false]);
  await run([ses({ to: [ADA, 'Bob@Example.com'], bcc: EVE, ...hello })]);
  expect([
    emails[0].destination,
    /bob/i.test(emails[0].raw.split('\r\n').find((line) => line.startsWith('To:'))),
  ]).toEqual([[ADA, EVE], false]);
  expect(await statuses()).toEqual({ [ADA]: 'accepted', [BOB]: 'suppressed', [EVE]: 'accepted' });
  expect((await run(tip(BOB))).result).toEqual({ id: expect.any(String), messageId: null, preview: false });

  expect([await queue.unsuppress(BOB, { list: 'tips' }), await queue.unsuppress(BOB)]).toEqual([false, true]);
  await queue.suppress('x@bücher.example');
  for (const to of [BOB, 'X@BÜCHER.example']) await run(tip(to));
  expect(emails.map(({ destination }) => destination[0])).toEqual([ADA, BOB]);
});
