import { job, task } from 'pushpop';
import { sleep } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { FORMS, jobAs } from '../../crossings/forms.js';
import { openSandbox } from '../../support/sandbox.js';

const read = async (box, url) => (await box.fetch(url)).json();

test('a link shows its own message, its result only if asked, and nothing once it has expired', async () => {
  const story = task('story', async (secret: string, ctx) => {
    ctx.log(secret);
    await ctx.progress({ done: 1 });
    await Promise.all(['once', { upon: 'a\ntime \0' }, null].map(ctx.emit));
    return 'the end';
  });
  const box = await openSandbox([story]);
  const [{ id }, other] = [await box.run(story, 'payload'), await box.queue.push('other')];
  const url = await box.queue.watchUrl(id, { expires: '1h' });
  const items = ['once', { upon: 'a\ntime \0' }, null].map((value) => ({ value, attempt: 1 }));
  const answer = await box.fetch(url, {
    headers: { origin: 'https://app.example.com', 'sec-fetch-site': 'cross-site' },
  });
  expect(answer.headers.get('access-control-allow-origin')).toBe('*');
  expect(await answer.json()).toEqual({ state: 'completed', progress: { done: 1 }, result: null, items, cursor: '3' });
  expect(await read(box, `${url}?after=2&id=${other}&result=true`)).toMatchObject({ items: [items[2]], result: null });
  expect((await read(box, await box.queue.watchUrl(id, { result: true }))).result).toBe('the end');
  expect(await read(box, await box.queue.watchUrl(other))).toMatchObject({ state: 'ready', items: [], cursor: '0' });

  const key = await box.queue.sends.key();
  const wrong = [
    url.slice(0, -2),
    url.replace(/[^/]+$/, key.seal('s', id, 'r')),
    `${url}?after=-1`,
    await box.queue.watchUrl('999'),
  ];
  const statuses = await Promise.all(wrong.map(async (each) => (await box.fetch(each)).status));
  expect(statuses).toEqual([404, 404, 400, 404]);
  await box.advance('1h');
  expect([(await box.fetch(url)).status, await read(box, url)]).toEqual([
    410,
    { status: 'error', error: 'this link has expired.' },
  ]);

  await box.queue.deleteAll({ topic: story });
  expect(await box.queue.sql`select from pushpop.output`).toHaveLength(0);
});

test.each(FORMS)("a %s's items have their attempts, and outlast a failure and its retry", async (form) => {
  let mended = false;
  const write = async (ctx) => {
    void ctx.emit('draft');
    if (!mended) throw new Error('not yet');
  };
  const writer = jobAs(form, 'writer', { write }, { retry: { attempts: 2, interval: '1m' } });
  const box = await openSandbox([writer]);
  const { id } = await box.run(writer);
  await box.advance('5m');
  mended = await box.queue.retry(id);
  const url = await box.queue.watchUrl(id);
  await box.settle();
  expect((await read(box, url)).items.map(({ attempt }) => attempt)).toEqual([1, 2, 1]);
});

test('what a function emits outside its steps is not emitted again by a replay', async () => {
  const teller = job('teller').run(async (_, step, ctx) => {
    await ctx.emit('before');
    await step(sleep('1m'));
    await step('inside', () => ctx.emit('after'));
  });
  const box = await openSandbox([teller]);
  const { id } = await box.run(teller);
  await box.advance('1m');
  expect((await read(box, await box.queue.watchUrl(id))).items.map(({ value }) => value)).toEqual(['before', 'after']);
});
