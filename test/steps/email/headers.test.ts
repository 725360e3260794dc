import { simpleParser } from 'mailparser';
import { report, sendgrid, ses } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { startLoopback } from '../../support/loopback.js';
import { call } from '../call.js';
import { useEnv } from '../run.js';

const hello = { to: 'ada@example.com', subject: 'Hello', text: 'Hi' };
const leave = `<https://example.com/leave?token=${'a'.repeat(200)}>, <mailto:leave@example.com>`;
const body =
  '<SendRawEmailResponse><SendRawEmailResult><MessageId>1</MessageId></SendRawEmailResult></SendRawEmailResponse>';

async function request(step, options) {
  const { url, requests } = await startLoopback(() => ({ status: 200, body }));
  useEnv({ AWS_ENDPOINT_URL: url, SENDGRID_API_URL: url, SENDGRID_API_KEY: 'key', EMAIL_FROM: 'app@example.com' });
  await call(step({ ...hello, ...options }));
  return requests[0].body;
}

async function sent(options) {
  const form = new URLSearchParams(await request(ses, options));
  const raw = Buffer.from(form.get('RawMessage.Data'), 'base64').toString();
  expect(raw.split('\r\n').filter((line) => line.length > 998 || /[\r\n]/.test(line))).toEqual([]);
  return { form, raw, mail: await simpleParser(raw) };
}

test('headers and a configuration set reach the provider, and a value adds no header', async () => {
  const headers = { 'List-Unsubscribe': leave, 'X-Note': 'a\r\nBcc: b@example.com' };
  const { form, raw } = await sent({ headers, configurationSet: 'news' });
  expect(form.get('ConfigurationSetName')).toBe('news');
  expect(raw.replaceAll('\r\n ', ' ')).toContain(`List-Unsubscribe: ${leave}\r\nX-Note: a Bcc: b@example.com\r\n`);
  expect(JSON.parse(await request(sendgrid, { headers })).headers).toEqual({
    ...headers,
    'X-Note': 'a Bcc: b@example.com',
  });
});

test.each(['=?UTF-8?B?SGk=?=', 'x'.repeat(1200), '語🎉'.repeat(300), 'a "b", \\c '.repeat(150).trim()])(
  'a subject and a name arrive as typed, on short lines (%#)',
  async (text) => {
    const { mail } = await sent({ subject: text, to: { name: text, address: hello.to }, headers: { 'X-A': text } });
    expect(mail.subject).toBe(text);
    expect(mail.to.value).toEqual([{ name: text, address: hello.to }]);
  },
);

test('lines end in CRLF, and files keep their bytes', async () => {
  const content = `a\nb\r${'c'.repeat(2000)}`;
  const attachments = [{ filename: '=?UTF-8?Q?a.exe?=.txt', content }];
  const { mail } = await sent({ text: 'a\nb\rc\r\nd', html: `<p>\n${'x'.repeat(2000)}</p>`, attachments });
  expect(mail.text).toBe('a\nb\nc\nd');
  expect(mail.attachments[0].content.toString()).toBe(content);
  expect(mail.attachments[0].filename).toMatch(/^=_UTF/);
});

test.each(['語', '='])('a report full of %s is under what Gmail clips, as it is sent', async (letter) => {
  const data = Array(50).fill({ a: letter.repeat(200), b: letter.repeat(200), c: letter.repeat(200) });
  expect((await sent(report({ title: 'T', data }))).raw.length).toBeLessThan(100_000);
});

test.each([
  [ses, { headers: { bcc: 'a@example.com' } }, 'bcc is written by the step'],
  [ses, { headers: { 'A\r\nB': 'c' } }, "is not a header's name"],
  [ses, { headers: new Map() }, 'give an object'],
  [ses, { headers: { 'List-Unsubscribe': '<https://example.com/é>' } }, 'must be ASCII'],
  [ses, { configurationSet: 'a b' }, 'configurationSet must be a name'],
  [sendgrid, { configurationSet: 'news' }, 'unknown option "configurationSet"'],
])('what cannot be sent is refused with the reason (%#)', (step, options, message) => {
  expect(() => step({ ...hello, ...options })).toThrow(message);
});
