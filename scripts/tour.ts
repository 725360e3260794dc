// What `npm start` shows first: the jobs of jobs/sample.ts, on made-up numbers.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Ready } from '../src/local/host.js';

const REPORT = 'sample report';
const ALERT = 'sample failed payments';
/** How many seconds the reader gets to acknowledge the alert. */
const PATIENCE = 15;

const say = (text: string): void => console.log(`\n▶ ${text}\n`);

export async function tour({ project, queue, dashboard, signal }: Ready): Promise<void> {
  if (![REPORT, ALERT].every((name) => project.jobs.some(({ topic }) => topic === name))) return;
  const pause = (seconds: number): Promise<void> => sleep(seconds * 1000, undefined, { signal });
  const check = async (...values: number[]): Promise<void> => {
    for (const value of values) {
      await queue.wait(await queue.push(ALERT, value), { signal });
      await pause(1);
    }
  };
  const firing = async () => (await queue.incidents({ job: ALERT, state: 'firing' })).incidents[0];

  say('A short tour, on sample data. First, a report.');
  await queue.wait(await queue.push(REPORT, null), { signal });
  await pause(4);

  say('Next, an alert. It is quiet while there are 10 failed payments or fewer.');
  await check(3, 2, 5, 4);

  say(`Now there are 42. Open the text's link to acknowledge it, or the tour will in ${PATIENCE} seconds.`);
  const escalation = await queue.push(ALERT, 42);
  for (let waited = 0; waited === 0 || (waited < PATIENCE && (await firing())); waited++) await pause(1);
  const unanswered = await firing();
  if (unanswered) await queue.acknowledge(unanswered.id, { by: 'the tour' });
  await queue.wait(escalation, { signal });

  say('It is acknowledged, so nobody else is phoned. The number falls, and whoever was told hears of that.');
  await check(31, 17, 4);

  const where = dashboard ? ` The incident is at ${dashboard}/alerts, and the email at ${dashboard}/notifications` : '';
  say(`That was the tour. Pushpop runs until you press Ctrl-C.${where}`);
}
