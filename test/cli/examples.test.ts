import { execSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { start } from '../support/process.js';
import { folder, JOBS, setUp } from './examples.js';
import { host } from './pushpop.js';

test('npm start -- --now runs the examples, and its curl line leads to a stored row and a previewed email', async () => {
  const { sql, env } = await setUp();
  const command = start('scripts/start.ts', [...JOBS, '--now', '--port', '0'], { cwd: folder(), env });
  await command.prints('Subject: Signups: 0 new, 0 in all');
  await command.prints(/signup alert #\d+: completed/);

  const [line] = /curl .*/.exec(command.stdout);
  expect(execSync(line, { encoding: 'utf8', stdio: 'pipe', env: { ...process.env, no_proxy: '*' } })).toContain(
    'queued',
  );
  await command.prints(/preview, not sent: email to Ada <ada@example.com>\n.*Subject: Welcome, Ada/);
  expect(await sql`select name, email from example_signups`).toEqual([{ name: 'Ada', email: 'ada@example.com' }]);
  command.kill('SIGINT');
  expect(await command.exited).toBe(0);
  expect(command.stderr).toBe('');
});

test('npm start does not print a secret of your own', async () => {
  const env = { ...(await setUp()).env, SIGNUP_SECRET: 'my-own-secret' };
  const command = start('scripts/start.ts', [...JOBS, '--port', '0'], { cwd: folder(), env });
  await command.prints(/curl .*\$SIGNUP_SECRET/);
  expect(command.stdout).not.toContain('my-own-secret');
});

test('with no SIGNUP_SECRET, nothing gets in', async () => {
  const { sql, env } = await setUp();
  const { url } = await host(folder(), JOBS, env);
  for (const authorization of ['', 'Bearer ', 'Bearer undefined']) {
    expect((await fetch(`${url}/signup?name=Ada&email=ada@example.com`, { headers: { authorization } })).status).toBe(
      401,
    );
  }
  expect(await sql`select from pushpop.messages where topic = 'signup'`).toHaveLength(0);
});
