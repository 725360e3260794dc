import { job, task } from 'pushpop';
import { expect, test } from 'vitest';
import { file, pushpop } from '../../cli/pushpop.js';
import { project } from '../../local/project.js';
import { createMigratedDatabase } from '../../support/database.js';
import { gate, openQueue, reaches } from '../../support/queue.js';
import { range } from '../../support/run-task.js';

const NAMED = /group.*wait|wait.*group/s;

/** Each message makes one subtask, in the first group of its payload, which is given the rest. */
const chain = task('chain', ([group, ...rest], ctx) => {
  if (group !== undefined) ctx.subtask(rest, { task: chain, group: group ?? undefined });
});

/** Expects that nothing is left waiting, and that something failed with the reason. */
async function expectRefusal(queue) {
  await expect.poll(() => queue.sql`select id, state, group_key from pushpop.live`).toEqual([]);
  const { messages } = await queue.list({ state: 'failed' });
  expect(messages.flatMap(({ errors }) => errors.map(({ message }) => message))).toContainEqual(
    expect.stringMatching(NAMED),
  );
}

test.each([[[null, 'g']], [['h', 'g']], [['h', null, 'i', 'g']]])(
  "a subtask in an ancestor's topic and group fails it by name, and the group goes on (%j)",
  async (groups) => {
    const { queue } = await openQueue();
    const id = await queue.push(chain, groups, { group: 'g' });
    const next = await queue.push(chain, [], { group: 'g' });
    await queue.drain([chain]);
    expect(await queue.find(id)).toMatchObject({
      state: 'failed',
      errors: [{ message: expect.stringMatching(NAMED) }],
    });
    expect((await queue.find(next)).state).toBe('completed');
  },
);

test("so does one that a job's step makes through another task, in a transaction", async () => {
  const { queue } = await openQueue();
  const middle = task('middle', async (_, ctx) => {
    await ctx.transaction();
    ctx.subtask(false, { task: top, group: 'g' });
  });
  const top = job('top').step((first, _, ctx) => void (first && ctx.subtask(null, { task: middle })));
  await queue.push(top, true, { group: 'g' });
  queue.work([top, middle], { poll: 50 });
  await expectRefusal(queue);
});

test.each([2, 3])("%i parents whose subtasks are in each other's groups do not wait for ever", async (size) => {
  const { queue } = await openQueue();
  for (const n of range(size)) await queue.push(chain, [`g${(n + 1) % size}`], { group: `g${n}` });
  await queue.drain([chain], { concurrency: 1 });
  await expectRefusal(queue);
});

test('nor do pairs of them that begin to wait at the same moment', async () => {
  const { queue } = await openQueue();
  const together = range(10).map(() => gate());
  const arrived = new Set();
  const crossed = task('crossed', async (n, ctx) => {
    if (n === null) return;
    if (arrived.add(n).has(n ^ 1)) together[n >> 1].open();
    await together[n >> 1];
    ctx.subtask(null, { task: crossed, group: `g${n ^ 1}` });
  });
  for (const n of range(20)) await queue.push(crossed, n, { group: `g${n}` });
  for (const _ of range(2)) queue.work([crossed], { concurrency: 20, poll: 50 });
  await expectRefusal(queue);
});

test('a subtask may wait behind a message that will end, and in a group of the same name in another topic', async () => {
  const { queue } = await openQueue();
  const elsewhere = task('elsewhere', (_, ctx) => ctx.subtask([null, 'a'], { task: chain }));
  const ids = [
    await queue.push(chain, ['b'], { group: 'a' }),
    await queue.push(chain, ['c'], { group: 'b' }),
    await queue.push(chain, [null], { group: 'c' }),
    await queue.push(elsewhere, null, { group: 'a' }),
  ];
  queue.work([chain, elsewhere], { poll: 50 });
  for (const id of ids) expect(await reaches(queue, id, 'completed')).toMatchObject({ errors: [] });
});

test.each([
  ["an ancestor's group", [['g', null, 'g']]],
  [
    "each other's groups",
    [
      ['a', 'b'],
      ['b', 'a'],
    ],
  ],
])('jobs:run_once fails by name when subtasks are in %s', async (_, chains) => {
  const folder = project({
    '.env': `DATABASE_URL=${await createMigratedDatabase()}`,
    'jobs/a.mts': file(`
      export const chain = task('chain', ([group, ...rest], ctx) => {
        if (group !== undefined) ctx.subtask(rest, { task: chain, group: group ?? undefined });
      });
      export const top = job('top').every('1 hour').step((_, __, ctx) => {
        for (const [group, ...rest] of ${JSON.stringify(chains)}) ctx.subtask(rest, { task: chain, group });
      });`),
  });
  const { code, stderr } = await pushpop(folder, ['jobs:run_once']);
  expect(stderr).toMatch(NAMED);
  expect(code).toBe(1);
});
