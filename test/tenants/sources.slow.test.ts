// A tenant through SQL, the command and schedules. test/http has the API and webhooks.
import { job, PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { pushpop } from '../cli/pushpop.js';
import { project } from '../local/project.js';
import { openQueue } from '../support/queue.js';
import { openSandbox } from '../support/sandbox.js';

const TOO_LONG = 'é'.repeat(257);
const tenants = async ({ sql }) =>
  (await sql`select tenant from pushpop.messages order by id`).map((row) => row.tenant);

test('SQL pushes each kind of payload for a tenant, pops in turn, and refuses a bad tenant', async () => {
  const { queue } = await openQueue();
  const { sql } = queue;
  await expect(sql`select pushpop.push('t', '1', tenant => ${TOO_LONG})`).rejects.toThrow(/tenant.*512 bytes/);
  await expect(sql`select pushpop.push('t', '1', tenant => '')`).rejects.toThrow('the tenant is empty');
  for (const type of ['text', 'json', 'jsonb'])
    await sql.unsafe(`select pushpop.push('t', '1'::${type}, tenant => 'a')`);
  await sql`select pushpop.push('t', 'x'::bytea, tenant => 'b')`;
  const popped = [];
  for (let n = 0; n < 4; n++) {
    const [{ id }] = await sql`select id from pushpop.pop('t')`;
    popped.push((await sql`select tenant from pushpop.messages where id = ${id}`)[0].tenant);
  }
  expect(popped).toEqual(['a', 'b', 'a', 'a']);
});

test("a pop in an open transaction holds up no other tenant, and gives its tenant's turn back at the commit", async () => {
  const { queue } = await openQueue();
  for (const name of ['a1', 'a2', 'b1']) await queue.push('t', name, { tenant: name[0] });
  await queue.sql.begin(async (tx) => {
    expect(await tx`select payload from pushpop.pop('t')`).toEqual([{ payload: 'a1' }]);
    expect((await queue.pop('t')).payload).toBe('b1');
  });
  expect((await queue.pop('t')).payload).toBe('a2');
});

test('the command gives every line of a file its tenant, and pushes nothing with a bad one', async () => {
  const { queue, url } = await openQueue();
  const folder = project({ '.env': `DATABASE_URL=${url}`, 'p.jsonl': '1\n2\n' });
  const push = (tenant) => pushpop(folder, ['push', 't', '--from', 'p.jsonl', '--tenant', tenant]);
  expect(await Promise.all([push(TOO_LONG), push('acme')])).toMatchObject([
    { code: 1, stderr: expect.stringMatching(/tenant.*512 bytes/) },
    { code: 0 },
  ]);
  expect(await tenants(queue)).toEqual(['acme', 'acme']);
  const [{ id }] = (await queue.list()).messages;
  expect((await pushpop(folder, ['messages:show', id])).stdout).toMatch(/tenant +acme/);
});

test("a schedule's runs have its tenant, until the schedule is replaced", async () => {
  const seen = [];
  const report = job('report').step((_, __, ctx) => void seen.push(ctx.tenant));
  const box = await openSandbox([report]);
  for (const tenant of ['acme', 'globex', undefined]) {
    await box.queue.schedule('s', report, { every: 'day', tenant });
    await expect(box.queue.schedule('s', report, { every: 'day', tenant: TOO_LONG })).rejects.toThrow(
      /^schedule "s": .*tenant.*512 bytes/,
    );
    await box.advance('1 day');
  }
  expect(seen).toEqual(['acme', 'globex', undefined]);
});

test("subtasks, failure handlers and reruns keep a tenant, and a task's throttle can be for each", async () => {
  const seen = [];
  const parent = task('parent', async (_, ctx) => {
    await ctx.throttle(`crm ${ctx.tenant}`, '1/h');
    ctx.subtask(1);
    ctx.subtask(2, { tenant: 'other' });
  })
    .subtask((_, ctx) => void seen.push(`subtask ${ctx.tenant}`))
    .onFinish(() => Promise.reject(new PermanentError('no')))
    .onFailure((_, __, ctx) => void seen.push(`failure ${ctx.tenant}`));
  const box = await openSandbox([parent]);
  const once = (tenant) => [`failure ${tenant}`, `subtask ${tenant}`, 'subtask other'];
  const id = await box.queue.push(parent, null, { tenant: 'a' });
  await box.settle();
  expect(seen.splice(0).sort()).toEqual(once('a'));
  await box.queue.rerun(id);
  await box.queue.push(parent, null, { tenant: 'b' });
  await box.advance('59 minutes');
  expect(seen.splice(0).sort()).toEqual(once('b'));
  await box.advance('10 minutes');
  expect(seen.sort()).toEqual(once('a'));
});
