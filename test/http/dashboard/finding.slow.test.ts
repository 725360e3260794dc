// Search and filters say why.
import { job, PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { visitor } from '../forms.js';
import { host } from '../hosts.js';

const order = task('order', (input) => (input?.bad ? Promise.reject(new PermanentError(input.bad)) : 1));

async function open(jobs = [order]) {
  const served = await host('local', jobs, undefined, { token: undefined, loopback: true });
  const visit = visitor(served.send);
  const search = (filter) => visit(`/messages?${new URLSearchParams(filter)}`);
  const ids = ({ html }) => [...html.matchAll(/id="message-(\d+)"/g)].map(([, id]) => id);
  return { ...served, visit, search, ids };
}

test('each row shows the text that matched, however far in, and no secret beside it', async () => {
  const { queue, search } = await open();
  await queue.push(order, {
    padding: 'x'.repeat(50_000),
    db: 'postgres://etl:hunter2pass@db/<Needle>',
    tail: 'y'.repeat(500),
  });
  const { html } = await search({ search: 'needle' });
  expect(html).toMatch(/<p class="match">….*etl:\[secret\]@db\/&lt;<mark>Needle<\/mark>&gt;/);
  expect(html).not.toContain('hunter2');
});

test('JSON is found as the page prints it, however it was spaced', async () => {
  const { queue, search, ids } = await open();
  const compact = await queue.push(order, { order: 1234, items: ['a', 'b'] });
  const [{ spaced }] = await queue.sql`select pushpop.push('order', '{ "order" : 1234 }')::text as spaced`;
  await queue.push(order, { order: 99, total: 1234 });
  for (const typed of ['"order": 1234', '"order":1234'])
    expect(ids(await search({ search: typed }))).toEqual([spaced, compact]);
  expect(ids(await search({ search: '1234,\n  "items": [\n    "a"' }))).toEqual([compact]);
});

test('a match by id or key obeys the rest of the filter', async () => {
  const { queue, search, ids } = await open();
  const id = await queue.push(order, null, { key: 'first', tenant: 'acme' });
  for (const typed of [id, 'first']) {
    expect(ids(await search({ search: typed, tenant: 'acme', state: 'ready' }))).toEqual([id]);
    for (const other of [{ state: 'failed' }, { topic: 'other' }, { tenant: 'zeta' }, { until: '2020-01-01T00:00' }])
      expect(ids(await search({ search: typed, ...other }))).toEqual([]);
  }
});

test("a group's cause can be seen and cleared, and a wrong filter keeps its form", async () => {
  const { queue, visit, search, ids } = await open();
  await queue.pushMany(order, [{ payload: { bad: 'no stock' } }, { payload: { bad: 'no card' } }]);
  await queue.drain([order]);
  const [{ cause, message }] = JSON.parse((await visit('/api/failures')).html).groups;
  const narrowed = await search({ state: 'failed', cause });
  expect(narrowed.text).toContain(`Only errors like ${message} Clear`);
  expect(ids(await visit(/href="\/_pushpop([^"]*)">Clear/.exec(narrowed.html)[1]))).toHaveLength(2);

  const wrong = await search({ search: 'kept', since: '2030-02-01T00:00', until: '2030-01-01T00:00' });
  expect([wrong.status, wrong.text]).toEqual([400, expect.stringMatching(/Since .* is after until/)]);
  expect(wrong.html).toMatch(/value="kept"[\s\S]*value="2030-02-01T00:00"/);
  expect((await search({ since: 'yesterday' })).text).toMatch(/Since .*More filters/);
});

test('the first page finds a job by name, and knows of schedules that were made at run time', async () => {
  const jobs = Array.from({ length: 58 }, (_, n) => job(`Report ${n}`).step(() => 1));
  const { queue, visit } = await open(jobs);
  await queue.schedule('late', 'Report 57', { cron: '0 0 2 1 *' });
  await queue.schedule('early', 'Report 57', { cron: '0 0 1 1 *' });
  const { nextRunAt } = (await queue.schedules()).schedules.reduce((a, b) => (a.nextRunAt < b.nextRunAt ? a : b));
  expect((await visit('')).html).toContain('name="job"');
  const found = await visit('?job=report+57');
  expect(found.text).toContain('1 of 58 match');
  expect(found.html).toMatch(new RegExp(`Next run <strong><time datetime="${nextRunAt.toISOString()}"`));
});

test('Run now asks for an input if a webhook or the last run gave one', async () => {
  const jobs = [
    order,
    job('hook')
      .webhook('/hook')
      .step(() => 1),
    job('timed')
      .every('1d')
      .step(() => 1),
  ];
  const { queue, visit } = await open(jobs);
  const press = async (name) => (await (await visit(`?job=${name}`)).press('Run now')).location;
  expect(await press('order')).toContain('done=run');
  for (const topic of ['order', 'timed']) await queue.push(topic, { order: 1 });
  expect([await press('order'), await press('hook'), await press('timed')]).toEqual([
    '/_pushpop/run?topic=order',
    '/_pushpop/run?topic=hook',
    expect.stringContaining('done=run'),
  ]);
});
