import { sandbox } from 'pushpop/testing';
import { inject, onTestFinished } from 'vitest';

/** A sandbox on the run's server, closed when the test ends. Its clock starts at midnight on Monday 7 January 2030. */
export async function openSandbox(jobs, options = {}) {
  if (!inject('postgres')) throw new Error('A sandbox is on Postgres. Mark this test with onPostgres.');
  const box = await sandbox(jobs, { server: inject('postgres'), now: '2030-01-07T00:00:00Z', ...options });
  onTestFinished(() => box.close());
  return box;
}
