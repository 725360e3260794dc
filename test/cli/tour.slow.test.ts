import { expect, test } from 'vitest';
import { start } from '../support/process.js';
import { folder, JOBS, setUp } from './examples.js';

test.each([
  ['the reader', true],
  ['the tour', false],
])(
  'npm start shows a report, and an alert that fires, is acknowledged by %s and recovers',
  { timeout: 90_000 },
  async (_, presses) => {
    const { sql, env } = await setUp();
    const command = start('scripts/start.ts', [...JOBS, '--port', '0'], { cwd: folder(), env });
    const prints = (text) => expect.poll(() => command.stdout, { timeout: 60_000 }).toMatch(text);
    await prints(/Subject: .*\(sample data\)/);
    await prints(/42 is above 10\n.* or open http\S+\n/);
    if (presses) expect((await fetch(/or open (\S+)/.exec(command.stdout)[1], { method: 'POST' })).ok).toBe(true);
    await prints(/SMS to \+18005550100\n.*recovered after.*That was the tour/s);

    expect(await sql`select acknowledged_by, ended_at is not null as recovered from pushpop.incidents`).toEqual([
      { acknowledged_by: presses ? '+18005550100' : 'the tour', recovered: true },
    ]);
    command.kill('SIGINT');
    expect([await command.exited, command.stderr]).toEqual([0, '']);
  },
);
