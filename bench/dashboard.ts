// How long each page of the dashboard takes: with a million messages in the history, which get there by really running,
// and then with a million ready as well. Last, what acting on 100,000 does to a worker. It exits with 1 on a miss.
import { setTimeout as sleep } from 'node:timers/promises';
import { collectProject } from '../dist/host/project.js';
import { createApp } from '../dist/http/app.js';
import { connect, job, PermanentError, type Queue, task } from '../dist/index.js';
import { serve } from '../dist/local/server.js';
import { ses } from '../dist/steps/index.js';
import { figure, median, time } from './figures.ts';
import { startServer } from './postgres.ts';

const work = ({ order }: { order: number }): unknown =>
  order % 1000 === 0 ? Promise.reject(new PermanentError(`order ${order} is unlucky`)) : order;
const tasks = Array.from({ length: 9 }, (_, n) => task(`task ${n}`, work));
const parent = task(
  'parent',
  (_, ctx) => Array.from({ length: 100_000 }, (__, order) => ctx.subtask({ order })).length,
).subtask(work);
const mail = job('mail')
  .every('1 hour')
  .step(ses({ to: 'ada@example.com', subject: 'Hello', html: '<p>Hello</p>' }));
const loop = job('loop').run(async (_, step) => {
  for (let n = 0; n < 1000; n++) await step('page', ({ log }) => log.info('read a page', { n }));
});
const all = [...tasks, parent, mail, loop];

const orders = (length: number) => Array.from({ length }, (_, order) => ({ payload: { order } }));

async function timePages(url: string, pages: string[]): Promise<void> {
  for (const page of pages) {
    const times: number[] = [];
    for (let round = 0; round < 5; round++) {
      times.push(
        await time(async () => {
          const response = await fetch(`${url}/_pushpop${page}`);
          const text = await response.text();
          if (!response.ok) throw new Error(`${page}: ${response.status} ${text}`);
        }),
      );
    }
    const slowest = Math.max(...times);
    const met = slowest < (page.includes('search=') ? 1500 : 200);
    if (!met) process.exitCode = 1;
    console.log(
      `${(page || '/').padEnd(40)} median ${figure(median(times)).padStart(5)} ms, slowest ${figure(slowest).padStart(5)} ms  ${met ? 'ok' : 'MISSED'}`,
    );
  }
}

/** Times `action`, and each message that a worker gets meanwhile from its push to its start. */
async function besideWorker(url: string, name: string, action: () => Promise<unknown>): Promise<void> {
  const queue = await connect(url);
  const waits: number[] = [];
  queue.work([task('beside', (pushedAt: number) => void waits.push(performance.now() - pushedAt))]);
  await queue.wait(await queue.push('beside', performance.now()));
  waits.length = 0;
  let result: unknown;
  const took = time(async () => {
    result = await action();
  });
  while (!(await Promise.race([took, sleep(20, 0)]))) await queue.push('beside', performance.now());
  await queue.close();
  console.log(
    `${name} ${result}: ${figure(await took)} ms; push to start beside it: median ${figure(median(waits))} ms, slowest ${figure(Math.max(...waits))} ms`,
  );
}

async function actOnMany(url: string, queue: Queue): Promise<void> {
  await queue.pushMany('doomed', orders(100_000));
  await queue.drain([task('doomed', () => Promise.reject(new PermanentError('no')))], { concurrency: 100 });
  for (const action of ['retryAll', 'cancelAll', 'deleteAll'] as const)
    await besideWorker(url, action, () => queue[action]({ topic: 'doomed' }));
}

async function measure(url: string): Promise<void> {
  const queue = await connect(url, { log: () => {} });
  const [big, long] = [await queue.push(parent), await queue.push(loop)];
  for (const each of tasks) await queue.pushMany(each, orders(100_000));
  await queue.pushMany(mail, orders(1000));
  await queue.drain(all, { concurrency: 100, preview: true });

  const access = { token: undefined, loopback: true };
  const project = collectProject({ 'jobs/all.ts': { all } });
  const app = createApp({ project, queue: async () => queue, log: console as never, access });
  const http = await serve(app, { port: 0, host: '127.0.0.1' });
  const lists = ['state=failed', 'state=ready', 'state=pending', 'topic=task+0', 'topic=task+4', 'topic=mail'];
  const pages = [
    ...['', '/failures', '/topics', '/schedules', '/workers', '/metrics', '/notifications', '/notifications/1'],
    ...['/messages', `/messages/${big}`, `/messages/${long}`, '/messages/500000'],
    ...[...lists, `parent=${big}`, `parent=${big}&state=failed`, 'search=99999', 'search=nowhere'].map(
      (query) => `/messages?${query}`,
    ),
  ];

  console.log(`${server.description}\n\nA million in the history, straight after they ran:`);
  await timePages(http.url, pages);
  for (const each of tasks) await queue.pushMany(each, orders(111_112));
  console.log('\nAnd a million ready, straight after they were pushed:');
  await timePages(http.url, pages);
  console.log('\nActing on many:');
  await actOnMany(url, queue);
  await http.close();
  await queue.close();
}

const server = await startServer();
await server.withDatabase(measure).finally(() => server.close());
