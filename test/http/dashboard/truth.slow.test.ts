// A run's page is true.
import { job, task } from 'pushpop';
import { call, ses, sleep, waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FORMS, jobAs } from '../../crossings/forms.js';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { gate, reaches } from '../../support/queue.js';
import { visitor } from '../forms.js';
import { host } from '../hosts.js';

const child = task('child', (n) => n);

/** Pushes a run of the first job. `page` gives its page, and `age` makes it older. */
async function open(...jobs) {
  const { queue, send, base } = await host('local', jobs, undefined, { token: undefined, loopback: true });
  const id = await queue.push(jobs[0]);
  const age = (seconds: number) => queue.sql`
    update pushpop.live set created_at = now() - make_interval(secs => ${seconds}), started_at = now() - make_interval(secs => ${seconds})`;
  return { queue, id, base, age, page: () => visitor(send)(`/messages/${id}`), drain: () => queue.drain(jobs) };
}

describe.each(FORMS)('of a %s', (form) => {
  test('a sleep that has a name of its own is a sleep, to the second', async () => {
    const { queue, id, page, drain, age } = await open(jobAs(form, 'nap', { 'cool off': sleep('1h') }));
    await drain();
    await age(89);
    await queue.wake(id);
    await drain();
    expect((await page()).text).toMatch(/completed.*Time line 1m (29|3\d)s Sleeping 1m (29|3\d)s/);
  });

  test.each([
    ['Sleeping', sleep('1h')],
    ['Waiting for a signal', waitFor('never')],
  ])('a wait that was cancelled is booked as "%s"', async (words, wait) => {
    const { queue, id, page, drain, age } = await open(jobAs(form, 'nap', { wait }));
    await drain();
    await age(600);
    await queue.cancel(id);
    const { text } = await page();
    expect(text).toMatch(
      new RegExp(`It was cancelled on .*Time line 10m.* ${words} 10m.* ${words} until it was cancelled`),
    );
    expect((await queue.find(id)).errors[0]).not.toHaveProperty('was');
  });

  test('errors have their own attempts, and a mistake in options points at the job', async () => {
    const retry = { attempts: 3, interval: 1 };
    const broken = await open(jobAs(form, 'broken', { pay: () => Promise.reject(new Error('no')) }, { retry }));
    broken.queue.work([jobAs(form, 'broken', { pay: () => Promise.reject(new Error('no')) }, { retry })]);
    expect((await reaches(broken.queue, broken.id, 'failed')).errors.map(({ attempt }) => attempt)).toEqual([1, 2, 3]);
    expect((await broken.page()).text).toContain('attempt 3 · pay');

    const { page, drain } = await open(jobAs(form, 'typo', { mail: ses(() => ({ too: 'ada@example.com' })) }));
    await drain();
    expect((await page()).text).toMatch(/Failed at “mail”.* at dashboard\/truth\.slow\.test\.ts:\d+/);
  });

  test('the step that is running has its name, until its lease is seen to be over', async () => {
    const finish = gate();
    const slow = jobAs(form, 'slow', { first: () => 1, 'heavy lifting': () => finish });
    const { queue, id, page } = await open(slow);
    onTestFinished(() => finish.open());
    queue.work([slow], { poll: '1h', lease: '1h' });
    await expect.poll(async () => (await page()).text).toMatch(/heavy lifting running/);
    await queue.sql`update pushpop.live set deadline = now() - interval '1 minute' where id = ${id}`;
    expect((await page()).text).toMatch(/its worker has probably died.*heavy lifting its lease has run out/);
  });
});

test('a run that its own code discarded says so', async () => {
  const { page, drain } = await open(task('skip', (_, ctx) => ctx.discard()));
  await drain();
  expect((await page()).text).toContain('Its own code discarded it');
});

test('after a race, the page has the wait that the run is in, and waking ends that one', async () => {
  const raced = job('raced').run(async (_, step) => {
    await Promise.race([step('yes', waitFor('yes')), step('no', waitFor('no')), step('give up', sleep('1d'))]);
    await step('cool off', sleep('3d'));
  });
  const { queue, id, page, drain } = await open(raced);
  await drain();
  const racing = await page();
  expect([racing.text.includes('times out'), racing.html.includes('<details id="passed')]).toEqual([false, false]);
  await queue.signal('yes');
  await drain();
  const asleep = await page();
  const day = new Date(Date.now() + 3 * 86_400_000).toISOString().slice(0, 7);
  expect(asleep.text).toMatch(
    new RegExp(`Waiting until ${day}.*An earlier step still listens for no .*Sleeping so far`),
  );
  expect(asleep.text).not.toMatch(/Waiting for the signal|times out/);
  await asleep.press('Wake now');
  await drain();
  expect((await queue.find(id)).state).toBe('completed');
});

test('the children that are left out are counted', async () => {
  const calls = job('calls').run((_, step) => Promise.all(Array.from({ length: 20 }, (_, n) => step(call(child, n)))));
  const { page, drain } = await open(calls, child);
  await expect
    .poll(async () => (await drain()) && (await page()).text)
    .toMatch(/completed.*leaves out 12 more subtasks/);
});

test.runIf(withBrowser)("a refresh never empties a signal's box", async () => {
  const { queue, id, base, drain } = await open(job('ask').step(waitFor('go')));
  await drain();
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${base}/_pushpop/messages/${id}`);
  await page.getByRole('textbox').fill('{"half": ');
  await queue.sql`update pushpop.live set state = 'ready', signal = null`;
  await page.evaluate('refresh()');
  expect(await page.getByRole('status').innerText()).toContain('may be out of date');
  await drain();
  await page.evaluate('refresh()');
  expect([await page.getByRole('textbox').inputValue(), await page.getByRole('status').innerText()]).toEqual([
    '{"half": ',
    '',
  ]);
});
