// A job whose runs park with 60 MB of responses. With the argument `work`, this process finishes them.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, job } from 'pushpop';
import { waitFor } from 'pushpop/steps';

export const heavy = job('heavy').run(async (_, step) => {
  const pages = [];
  // One such character makes a string take two bytes for each.
  for (let n = 0; n < 20; n++) pages.push(await step('page', () => '€'.padEnd(3_000_000, 'x')));
  await step(waitFor('go'));
  await step('use', () => sleep(1000));
  return pages.reduce((sum, page) => sum + page.length, 0);
});

if (process.argv[2] === 'work') {
  const queue = await connect();
  await queue.drain([heavy]);
  await queue.close();
}
