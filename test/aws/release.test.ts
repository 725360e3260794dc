import { job } from 'pushpop';
import { expect, test } from 'vitest';
import { declareRelease } from '../../src/aws/release.js';
import { collectProject } from '../../src/host/project.js';
import { openQueue } from '../support/queue.js';

function project(periods: Record<string, string>) {
  const jobs = Object.entries(periods).map(([name, period]) =>
    job(name)
      .every(period)
      .step('run', () => true),
  );
  return collectProject({ 'jobs/all.ts': { jobs } });
}

test("an older release's tick does not undo a newer one's schedules", async () => {
  const { queue } = await openQueue();
  const schedules = async () => [...(await queue.sql`select name, spec from pushpop.schedules order by name`)];
  const older = project({ kept: '1 hour', dropped: '1 hour' });
  await declareRelease(queue.db, older, '2030-01-01T00:00:00Z');
  expect(await schedules()).toMatchObject([{ name: 'dropped' }, { name: 'kept' }]);

  await declareRelease(queue.db, project({ kept: '1 day', added: '1 hour' }), '2030-01-02T00:00:00Z');
  const newer = await schedules();
  expect(newer).toMatchObject([{ name: 'added' }, { name: 'kept' }]);
  await declareRelease(queue.db, older, '2030-01-01T00:00:00Z');
  expect(await schedules()).toEqual(newer);
});
