// Waking marks a run's saved state, which the last release's workers must still read.
import * as todays from 'pushpop';
import * as todaysSteps from 'pushpop/steps';
import { expect, test } from 'vitest';
import { connectLastRelease, importLastRelease, withLastRelease } from '../../support/last-release.js';
import { openDatabase } from './rollout.js';

const define = ({ job, sleep }) => [
  job('chain').step(sleep('3d')),
  job('function').run((_, step) => step('nap', sleep('3d'))),
];

test.runIf(withLastRelease)("a run that the last release's worker puts back to sleep can be woken again", async () => {
  const database = await openDatabase();
  const last = await connectLastRelease(database.url);
  const old = define({ ...(await importLastRelease()), ...(await importLastRelease('./steps')) });
  const ids = await Promise.all(old.map((each) => last.push(each)));
  await last.drain(old);
  const queue = await database.upgrade();
  const wake = () => Promise.all(ids.map((id) => queue.wake(id)));

  expect(await wake()).toEqual([true, true]);
  expect(await last.drain(old)).toMatchObject({ completed: 0, failed: 0 });
  expect(await wake()).toEqual([true, true]);
  expect(await queue.drain(define({ ...todays, ...todaysSteps }))).toMatchObject({ completed: 2 });
});
