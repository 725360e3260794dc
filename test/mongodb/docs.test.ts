import { expect, test, vi } from 'vitest';
import { codeBlocks, importExample } from '../support/docs.js';
import { engine } from '../support/engines.js';
import { openQueue, reaches } from '../support/queue.js';
import { readyIn, run } from '../support/run-task.js';

const blocks = codeBlocks().filter(({ info }) => info === 'ts mongodb');

async function follow(words) {
  const { queue, url } = await openQueue();
  vi.stubEnv('MONGODB_URL', url);
  return { queue, ...(await importExample(blocks.find(({ code }) => code.includes(words)).code)) };
}

test('each example has a test here', () => expect(blocks).toHaveLength(6));

test('a delayed task', async () => {
  const { queue } = await follow("task('remind'");
  expect((await readyIn(queue, '1')) / 3600).toBeCloseTo(1, 1);
});

test('a retry with saved state', async () => {
  const { queue, copy } = await follow('const copy');
  queue.work([copy]);
  expect((await reaches(queue, await queue.push(copy, 4), 'completed')).result).toBe('done on attempt 2');
});

test('subtasks', async () => {
  const { queue, spell } = await follow('const spell');
  expect((await run(queue, spell, 'hello')).result).toBe('HELLO');
});

test('a cron job with subtasks', async () => {
  const { queue, billing, invoice } = await follow('const billing');
  engine.setClock(queue, new Date('2030-01-07T02:59:59.900Z'));
  queue.work([billing, invoice], { poll: 50 });
  await expect.poll(() => queue.database.schedules.countDocuments()).toBe(1);
  engine.setClock(queue, new Date('2030-01-07T03:00:00Z'));
  expect((await reaches(queue, '1', 'completed')).result).toBe(2);
});

test('Prometheus', async () => {
  const { scraped } = await follow('prometheus()');
  expect(scraped).toContain('pushpop_executions_total{task="greet",status="completed"} 1');
  expect(scraped).toContain('pushpop_messages{topic="greet",state="completed"} 1');
});

test('a transaction', async () => {
  const { queue } = await follow('withTransaction');
  expect((await queue.pop('receipt')).payload).toEqual({ total: 12 });
});
