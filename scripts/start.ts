// `npm start`: runs jobs/ in preview, shows how to try the signup example, and gives the tour.
import { randomBytes } from 'node:crypto';
import { parseArgs } from 'node:util';
import { fail } from '../src/cli/exit.js';
import { main } from '../src/cli/program.js';
import { chooseEnvFiles, loadEnv } from '../src/local/env.js';
import type { Ready } from '../src/local/host.js';
import { tour } from './tour.js';

// In the environment before .env is read, so that it stays the same over the reloads of --watch.
process.env.PUSHPOP_EXAMPLE_SECRET ||= randomBytes(12).toString('hex');

try {
  const { values } = parseArgs({ strict: false, options: { 'env-file': { type: 'string', multiple: true } } });
  chooseEnvFiles(values['env-file']?.map(String));
  loadEnv('.');
} catch (error) {
  await fail(error);
}

// The example has no default secret, so one is made up that lasts as long as this process. Your own is never printed.
const throwaway = process.env.SIGNUP_SECRET ? undefined : process.env.PUSHPOP_EXAMPLE_SECRET;
if (throwaway) process.env.SIGNUP_SECRET = throwaway;

function showSignup({ project, url }: Ready): void {
  if (!project.jobs.some(({ webhook }) => webhook?.path === '/signup')) return;
  const secret = throwaway ?? '$SIGNUP_SECRET';
  console.log(`Sign someone up from another terminal${throwaway ? '' : ', with your SIGNUP_SECRET set there'}:\n`);
  console.log(`  curl ${url}/signup -H "Authorization: Bearer ${secret}" -d name=Ada -d email=ada@example.com\n`);
}

await main(['jobs:run', '--preview', ...process.argv.slice(2)], {
  onReady(ready) {
    showSignup(ready);
    // Whoever watches is at work on a job, and each save would begin the tour again.
    if (process.argv.includes('--watch')) return;
    tour(ready).catch((error) => ready.signal.aborted || console.error(`The tour has stopped: ${error.message}`));
  },
});
