// Runs the recipes about what comes after a send, as docs/recipes.md has them.
import { job } from 'pushpop';
import { ses } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { recipe } from '../support/recipes.js';
import { openSandbox } from '../support/sandbox.js';

const people = ['ada', 'bob', 'eve'].map((name, n) => ({ email: `${name}@example.com`, phone: `+1800555010${n}` }));
const [ada, bob, eve] = people;

test('a welcome sequence goes on for a reader, and sends no more after an unsubscribe or a bounce', async () => {
  const { default: welcome } = await recipe('welcome');
  const box = await openSandbox([welcome]);
  for (const person of people) await box.queue.publish('user.created', person);
  await box.settle();
  const subjects = async ({ email }) =>
    (await box.sent('email')).filter(({ to }) => to[0] === email).map(({ subject }) => subject);
  const { text } = (await box.sent('email')).find(({ to }) => to[0] === bob.email);
  await box.deliver(eve.email, 'bounced');
  await box.advance('3 days');
  await box.fetch(/http\S+/.exec(text)[0], { method: 'POST' });
  await box.advance('1 week');
  expect((await Promise.all(people.map(subjects))).map(({ length }) => length)).toEqual([3, 2, 1]);
  expect(await box.queue.stats()).toMatchObject([{ completed: 3 }]);
});

test('a text falls back to email if it fails, is refused or is never confirmed, and not if it arrives', async () => {
  const { default: notice } = await recipe('notice');
  const box = await openSandbox([notice]);
  for (const person of [...people, { email: 'no.phone@example.com', phone: 'none' }])
    await box.run(notice, { ...person, text: 'Your parcel is here.' });
  await box.deliver(ada.phone, 'delivered');
  await box.deliver(bob.phone, 'failed');
  const emailed = async () => (await box.sent('email')).flatMap(({ to }) => to);
  expect(await emailed()).toEqual(['no.phone@example.com', bob.email]);
  await box.advance('10m');
  expect(await emailed()).toEqual(['no.phone@example.com', bob.email, eve.email]);
});

test('a user is marked when their address bounces, and not when a mailbox is full or they unsubscribe', async () => {
  const { default: marking } = await recipe('mark bounced');
  const mail = job('mail').step(ses({ to: people.map(({ email }) => email), subject: 'Hi', text: 'Hi' }));
  const box = await openSandbox([marking, mail]);
  await box.queue.sql`
    create table users as select initcap(email) as email, false as bounced
    from unnest(array['ada@example.com', 'bob@example.com', 'eve@example.com']) email`;
  await box.run(mail);
  await box.queue.suppress(eve.email, { list: 'tips' });
  await box.deliver(ada.email, 'bounced');
  await box.deliver(bob.email, 'failed');
  expect(await box.queue.sql`select email from users where bounced`).toEqual([{ email: 'Ada@Example.Com' }]);
});

test('an approval is one job, which takes either button and otherwise expires', async () => {
  const { default: approval, ...others } = await recipe('approval');
  const box = await openSandbox([approval]);
  const ids = [];
  for (const what of ['Refund', 'Hire', 'Buy']) ids.push((await box.run(approval, { what, approver: ada.phone })).id);
  const results = () => Promise.all(ids.map(async (id) => (await box.find(id)).result ?? 'open'));
  const links = (await box.sent('sms')).map(({ body }) => body.match(/http\S+/g));

  await box.fetch(links[0][0], { method: 'POST' });
  await box.fetch(links[1][1], { method: 'POST' });
  expect(await (await box.fetch(links[2][0])).text()).toMatch(/Buy\?.*<button>Approve/s);
  expect(await results()).toEqual(['approved', 'declined', 'open']);
  await box.advance('2 days');
  expect([await results(), others]).toEqual([['approved', 'declined', 'expired'], {}]);
});
