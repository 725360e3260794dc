import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { createDatabase } from '../support/database.js';
import { file, host, openSql, pushpop } from './pushpop.js';

async function doctor(folder: string, env = {}) {
  const { code, stdout } = await pushpop(folder, ['doctor', '--json'], env);
  return {
    code,
    text: JSON.parse(stdout)
      .checks.map((each) => Object.values(each).join(' '))
      .join('\n'),
  };
}

test('doctor names what each step lacks, goes on after a failure, and changes nothing', async () => {
  const url = await createDatabase();
  const sql = openSql(url);
  await sql`drop schema if exists pushpop cascade`;
  const folder = project({
    aws: '[profile work]\nregion = eu-west-1\n[profile other]\nrole_arn = x',
    'jobs/a.mts': file(`
      import { keen, sendgrid, ses, slack, twilio } from 'pushpop/steps';
      console.log('loading');
      const email = { to: 'a@example.com', from: 'b@example.com', subject: 's', text: 't' };
      export default job('all').webhook('/in', () => 1, { verify: Object.assign(() => false, { problem: 'no key' }) })
        .step(ses(email)).step(sendgrid({ ...email, preview: true })).step(slack(() => 'hi'))
        .step(twilio({ to: '+18005550100', body: 'hi' })).step(keen.record({ eventCollection: 'a', event: {} }));`),
  });
  const aws = { AWS_REGION: '', AWS_PROFILE: 'work', AWS_CONFIG_FILE: 'aws', AWS_SHARED_CREDENTIALS_FILE: 'none' };
  const { code, text } = await doctor(folder, { ...aws, DATABASE_URL: url, TWILIO_AUTH_TOKEN: 'hidden-value' });
  expect(code).toBe(1);
  expect(text).toMatch(/database ok.*\nschema failure.*pushpop migrate/);
  for (const lack of ['no key', 'AWS_PROFILE', 'TWILIO_SID', 'TWILIO_FROM', 'KEEN_WRITE_KEY'])
    expect(text).toMatch(new RegExp(`credentials failure.*${lack}`));
  expect(text).toMatch(/credentials warning.*SLACK_WEBHOOK_URL/);
  expect(text).not.toMatch(/AWS_REGION|EMAIL_FROM|SENDGRID|TWILIO_AUTH_TOKEN|hidden-value/);
  expect(await sql`select from pg_namespace where nspname = 'pushpop'`).toHaveLength(0);
});

test('doctor reports a broken job file, and creates no embedded database', async () => {
  const folder = project({ 'jobs/a.mts': 'export default ;' });
  const { code, stdout } = await pushpop(folder, ['doctor']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/failure +jobs +.*jobs\/a.mts/);
  expect(existsSync(`${folder}/.pushpop`)).toBe(false);
});

test('a host checks itself, and a topic with no handler is only a warning', async () => {
  const PUSHPOP_TOKEN = 'a-token-for-this-test';
  const folder = project({ 'jobs/a.mts': file(`export default job('a').step(() => 1);`) });
  const { url } = await host(folder, [], { DATABASE_URL: await createDatabase(), PUSHPOP_TOKEN });
  const headers = { authorization: `Bearer ${PUSHPOP_TOKEN}` };
  await fetch(`${url}/_pushpop/api/push`, { method: 'POST', headers, body: '{"topic":"stray","payload":1}' });
  const { ok, checks } = await (await fetch(`${url}/_pushpop/api/doctor`, { headers })).json();
  expect(checks).toContainEqual({
    name: 'topics',
    status: 'warning',
    message: expect.stringMatching(/"stray".*1 ready/),
  });
  expect(ok).toBe(true);
});
