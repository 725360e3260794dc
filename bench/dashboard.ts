// How long each page of the dashboard takes with a million messages in the history. They get there by really running.
import { createApp } from '../dist/http/app.js';
import { connect, job, PermanentError, task } from '../dist/index.js';
import { collectProject } from '../dist/jobs/project.js';
import { serve } from '../dist/local/server.js';
import { ses } from '../dist/steps/index.js';
import { figure, median, time } from './figures.ts';
import { startServer } from './postgres.ts';

const TARGET = 200;
const work = (n: number): unknown => (n % 1000 === 0 ? Promise.reject(new PermanentError('unlucky')) : n);
const tasks = Array.from({ length: 9 }, (_, n) => task(`task ${n}`, work));
const parent = task('parent', (_, ctx) => Array.from({ length: 100_000 }, (__, n) => ctx.subtask(n)).length).subtask(
  work,
);
const mail = job('mail')
  .every('1 hour')
  .step(ses({ to: 'ada@example.com', subject: 'Hello', html: '<p>Hello</p>' }));
const all = [...tasks, parent, mail];

const server = await startServer();
await server
  .withDatabase(async (url) => {
    const queue = await connect(url, { log: () => {} });
    const big = await queue.push(parent);
    for (const each of tasks)
      await queue.pushMany(
        each,
        Array.from({ length: 100_000 }, (_, payload) => ({ payload })),
      );
    await queue.pushMany(
      mail,
      Array.from({ length: 1000 }, () => ({ payload: null })),
    );
    await queue.drain(all, { concurrency: 100, preview: true });
    const total = (await queue.stats()).reduce((sum, { completed, failed }) => sum + completed + failed, 0);
    console.log(`${figure(total)} messages in the history, straight after they ran; ${server.description}\n`);

    const access = { token: undefined, loopback: true };
    const app = createApp({
      project: collectProject({ 'jobs/all.ts': { all } }),
      queue: async () => queue,
      log: console as never,
      access,
    });
    const http = await serve(app, { port: 0, host: '127.0.0.1' });
    const pages = [
      '',
      '/topics',
      '/messages',
      '/messages?state=failed',
      '/messages?state=ready',
      '/messages?topic=task+3',
    ];
    for (const page of [
      ...pages,
      `/messages?parent=${big}`,
      `/messages?parent=${big}&state=failed`,
      `/messages/${big}`,
      '/messages/500000',
      '/notifications',
      '/notifications/1',
      '/metrics',
    ]) {
      const times: number[] = [];
      for (let round = 0; round < 9; round++) {
        times.push(
          await time(async () => {
            const response = await fetch(`${http.url}/_pushpop${page}`);
            if (!response.ok) throw new Error(`${page}: ${response.status} ${await response.text()}`);
            await response.text();
          }),
        );
      }
      const slowest = Math.max(...times);
      console.log(
        `${(page || '/').padEnd(36)} median ${figure(median(times)).padStart(5)} ms, slowest ${figure(slowest).padStart(5)} ms  ${slowest < TARGET ? 'ok' : 'MISSED'}`,
      );
    }
    await http.close();
    await queue.close();
  })
  .finally(() => server.close());
