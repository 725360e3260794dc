import { sendgrid } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { startLoopback } from '../../support/loopback.js';
import { call } from '../call.js';
import { useEnv } from '../run.js';

const [A, B] = ['a@example.com', 'b@example.com'];

async function open(reply = { status: 202, headers: { 'x-message-id': 'm1' } }) {
  const { url, requests } = await startLoopback(() => reply);
  useEnv({ SENDGRID_API_URL: url, SENDGRID_API_KEY: 'key', EMAIL_FROM: 'me@example.com' });
  return requests;
}

test('an email arrives whole, with each address once and the text first', async () => {
  const requests = await open();
  const attachments = [
    { filename: 'a.csv', content: '1,2' },
    { filename: 'logo.png', content: 'png', cid: 'logo' },
  ];
  const step = sendgrid({
    to: `李 <${A}>`,
    cc: A,
    bcc: B,
    replyTo: B,
    subject: 'Grüße\r\nBcc: x',
    html: '<p>Hi</p>',
    attachments,
  });
  const { id, ...response } = await call(step);
  expect(response).toEqual({ messageId: 'm1', preview: false });
  expect(requests).toMatchObject([{ method: 'POST', path: '/v3/mail/send', headers: { authorization: 'Bearer key' } }]);
  expect(JSON.parse(requests[0].body)).toEqual({
    personalizations: [{ to: [{ name: '李', email: A }], bcc: [{ email: B }] }],
    from: { email: 'me@example.com' },
    reply_to_list: [{ email: B }],
    subject: 'Grüße Bcc: x',
    content: [
      { type: 'text/plain', value: 'Hi' },
      { type: 'text/html', value: '<p>Hi</p>' },
    ],
    custom_args: { 'pushpop-id': id },
    attachments: [
      { filename: 'a.csv', type: 'text/csv', content: btoa('1,2'), disposition: 'attachment' },
      { filename: 'logo.png', type: 'image/png', content: btoa('png'), disposition: 'inline', content_id: 'logo' },
    ],
  });
});

test('blind copies with no other recipient do not see each other', async () => {
  const requests = await open();
  await call(sendgrid({ bcc: [A, B], subject: 'Hi', text: 'Hi' }));
  expect(JSON.parse(requests[0].body).personalizations).toEqual([A, B].map((email) => ({ to: [{ email }] })));
});

test("a rejection has SendGrid's field and reason", async () => {
  await open({ status: 400, body: { errors: [{ field: 'from', message: 'Not verified' }] } });
  await expect(call(sendgrid({ to: A, subject: 'Hi', text: 'Hi' }))).rejects.toThrow('400): from: Not verified.');
});

test('what SendGrid would split or refuse is put in a form that it takes', async () => {
  const requests = await open();
  const to = { name: 'Doe, Jane "JD"', address: A };
  await call(
    sendgrid({ to, replyTo: [B, B], subject: 'Hi', text: 'Hi', attachments: [{ filename: 'none.csv', content: '' }] }),
  );
  expect(JSON.parse(requests[0].body)).toMatchObject({
    personalizations: [{ to: [{ name: '"Doe, Jane \\"JD\\""' }] }],
    reply_to_list: [{ email: B }],
    attachments: [{ content: btoa('\n') }],
  });
});
