import { execSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { createDatabase } from '../support/database.js';
import { root, start } from '../support/process.js';
import { startSes } from '../support/ses.js';
import { startTwilio } from '../support/twilio.js';
import { host, openSql, pushpop } from './pushpop.js';

// Each runs in a folder with only the template, so that the repository's own .env plays no part.
const JOBS = ['--file', `${root}jobs`];
const folder = () => project({ 'templates/welcome.html': readFileSync(`${root}templates/welcome.html`) });

async function setUp() {
  const DATABASE_URL = await createDatabase();
  return { sql: openSql(DATABASE_URL), env: { DATABASE_URL, SIGNUP_SECRET: '', REPORT_TO: '', ALERT_TO: '' } };
}

test('npm start shows a report, and its curl line leads to a stored row and a previewed email', async () => {
  const { sql, env } = await setUp();
  const command = start('scripts/start.ts', [...JOBS, '--port', '0'], { cwd: folder(), env });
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

test('the examples preview until they have recipients, then send, and the alert goes once for each crossing', async () => {
  const [{ sql, env: base }, ses, twilio] = [await setUp(), await startSes(), await startTwilio()];
  const env = { ...base, ...twilio.env, AWS_ENDPOINT_URL: ses.url, SIGNUP_SECRET: 'a-test-secret' };
  const once = async (more = {}) => {
    const { code, stdout } = await pushpop(folder(), ['jobs:run_once', ...JOBS], { ...env, ...more });
    expect(code).toBe(0);
    return stdout;
  };

  // These three race to make the table.
  const command = await host(folder(), JOBS, env);
  const headers = { authorization: 'Bearer a-test-secret' };
  await Promise.all(
    ['a', 'b', 'c'].map((n) => fetch(`${command.url}/signup?name=${n}&email=${n}@example.com`, { headers })),
  );
  await command.prints(/(signup #\d+: completed.*){3}/s);
  command.kill('SIGTERM');
  await command.exited;
  expect(command.stderr).toBe('');

  await sql`delete from pushpop.memory`;
  expect(await once()).toMatch(/not sent: email to you@example.com.*not sent: SMS/s);
  expect([await ses.emails(), twilio.messages]).toEqual([[], []]);

  await sql`delete from pushpop.memory`;
  const recipients = { EMAIL_FROM: 'jobs@example.com', REPORT_TO: 'boss@example.com', ALERT_TO: '+18005550123' };
  await once(recipients);
  expect(await ses.emails()).toMatchObject([{ subject: 'Signups: 3 new, 3 in all' }]);
  await once(recipients);
  expect(twilio.messages).toMatchObject([{ to: '+18005550123', body: '3 people signed up in the last hour.' }]);
});
