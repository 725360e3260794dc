import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { job } from 'pushpop';
import { delivery, smtp } from 'pushpop/steps';
import { SMTPServer } from 'smtp-server';
import { expect, onTestFinished, test } from 'vitest';
import { ADA, BOB, EVE, hello, openRig } from '../../sends/rig.js';
import { useEnv } from '../run.js';

const PASSWORD = 'p@ss/w#rd 1234';
const reply = (responseCode, text) => Object.assign(new Error(text), { responseCode });

/** A real SMTP server on loopback. `refuse` may give the reply to a recipient, and `hold` keeps back the one to the message. */
async function open({ refuse = (_address) => undefined, hold = false, secured = false } = {}) {
  const rig = await openRig();
  const received = [];
  const server = new SMTPServer({
    allowInsecureAuth: true,
    disabledCommands: secured ? [] : ['STARTTLS'],
    logger: false,
    closeTimeout: 1,
    onAuth: ({ username, password }, _, done) =>
      username === 'app' && password === PASSWORD
        ? done(null, { user: username })
        : done(reply(535, `Not ${password}`)),
    onRcptTo: ({ address }, _, done) => done(refuse(address)),
    async onData(stream, { envelope, secure }, done) {
      received.push({ to: envelope.rcptTo.map(({ address }) => address), secure, mail: await simpleParser(stream) });
      if (!hold) done();
    },
  }).on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  const url = `smtp://app:${encodeURIComponent(PASSWORD)}@127.0.0.1:${server.server.address().port}`;
  useEnv({ SMTP_URL: url });
  return { ...rig, server, received, url };
}

test('an email arrives whole, its blind copy stays blind, and delivery answers at once', async () => {
  const { run, received } = await open();
  const attachments = [{ filename: 'a.csv', content: '1,2' }];
  const email = smtp({ to: `李 <${ADA}>`, bcc: BOB, subject: 'Grüße', text: 'One\n.\nTwo', attachments });
  expect((await run([email, delivery()])).result.status).toBe('accepted');
  const [{ to, mail }] = received;
  expect([to, mail.bcc]).toEqual([[ADA, BOB], undefined]);
  expect(mail).toMatchObject({ subject: 'Grüße', text: 'One\n.\nTwo', to: { value: [{ name: '李' }] } });
  expect(String(mail.attachments[0].content)).toBe('1,2');
  expect((await run([smtp({ to: ADA, ...hello })])).result.messageId).toBe(received[1].mail.messageId);
});

test('a refused recipient is recorded, one that is put off is tried again, and nobody gets it twice', async () => {
  let tries = 0;
  const refusals = {
    [BOB]: () => reply(550, '5.1.1 No such user'),
    [EVE]: () => (tries++ ? undefined : reply(451, 'Greylisted')),
  };
  const { run, received, statuses, suppressed } = await open({ refuse: (address) => refusals[address]?.() });
  const { state, errors } = await run([smtp({ to: [ADA, BOB, EVE], ...hello })]);
  expect([state, errors.map(({ providerCode }) => providerCode), received.map(({ to }) => to)]).toEqual([
    'completed',
    ['451'],
    [[ADA], [EVE]],
  ]);
  expect(await statuses()).toEqual({ [ADA]: 'accepted', [BOB]: 'bounced', [EVE]: 'accepted' });
  expect(await suppressed()).toEqual([[BOB, null, 'bounced']]);
});

test('a sole recipient who does not exist fails the step, and is suppressed', async () => {
  const { run, suppressed } = await open({ refuse: () => reply(550, '5.1.1 No such user') });
  expect([(await run([smtp({ to: BOB, ...hello })])).state, await suppressed()]).toEqual([
    'failed',
    [[BOB, null, 'bounced']],
  ]);
});

test('a refusal of all is final, a server that is away is not, and the password is never shown', async () => {
  const { run, url, server, logs } = await open({ refuse: () => reply(554, 'Relay denied') });
  const errors = async (SMTP_URL) => {
    useEnv({ SMTP_URL });
    return (await run([smtp({ to: ADA, ...hello })])).errors;
  };
  expect(await errors(url)).toMatchObject([{ providerCode: '554', message: expect.stringContaining('Relay denied') }]);
  expect(await errors(url.replace('1234', 'wrong'))).toMatchObject([
    { message: expect.stringMatching(/535 Not \[secret]. Check SMTP_URL/) },
  ]);
  expect(await errors(decodeURIComponent(url))).toMatchObject([
    { code: 'SETTING', message: expect.stringContaining('percent-encoded') },
  ]);
  expect(await errors('')).toMatchObject([{ message: expect.stringContaining('SMTP_URL is not set') }]);
  await new Promise((resolve) => server.close(resolve));
  expect(await errors(url)).toMatchObject(Array(3).fill({ code: 'PROVIDER' }));
  expect(JSON.stringify(logs)).not.toMatch(/w#rd|w%23rd/);
});

test('TLS is taken where it is offered, with its certificate checked, and can be required', async () => {
  const secured = await open({ secured: true });
  expect((await secured.run([smtp({ to: ADA, ...hello })])).errors[0].message).toMatch(/certificate/);
  useEnv({ SMTP_URL: `${secured.url}?tls.rejectUnauthorized=false` });
  await secured.run([smtp({ to: ADA, ...hello })]);
  expect(secured.received).toMatchObject([{ secure: true }]);

  const plain = await open();
  useEnv({ SMTP_URL: `${plain.url}?requireTLS=true` });
  expect([(await plain.run([smtp({ to: ADA, ...hello })])).state, plain.received]).toEqual(['failed', []]);
});

test('a cancel ends the connection', async () => {
  const { queue, received, server } = await open({ hold: true });
  const mail = job('mail').step(smtp({ to: ADA, ...hello }));
  queue.work([mail], { lease: 300 });
  const id = await queue.push(mail);
  await expect.poll(() => received).toHaveLength(1);
  await queue.cancel(id);
  await expect.poll(() => server.connections.size).toBe(0);
});
