// What stops a deploy. Arguments that are wrong in themselves are in config.test.ts, which needs no deploy.
import { expect, onTestFinished, test } from 'vitest';
import { makeProject, removeProject } from '../support/synth.js';
import { deploy, example } from './graph.js';

const remote = 'postgres://me:hunter2@db.test/jobs';
const local = 'postgres://me:hunter2@localhost/jobs';
const slow = { timeout: 600_000 };

function deployed(project, options) {
  const root = makeProject(project);
  onTestFinished(() => removeProject(root));
  return deploy({ root, stage: 'staging', ...options });
}

test('what was meant for a laptop, or for another database, is refused with a remedy that works', slow, async () => {
  // The constructor throws for each of these, so one deploy can meet them all.
  const run = `const { Pushpop } = await import('pushpop/sst');
    const errors = {};
    const attempt = (name, args) => { try { new Pushpop(name, args); } catch (error) { errors[name] = error.message; } };
    attempt('StageFile');
    delete process.env.TWILIO_API_URL;
    attempt('EnvFile');
    delete process.env.KEEN_API_URL;
    attempt('Plain', { environment: { SENDGRID_API_URL: 'http://localhost:9' } });
    attempt('Secret', { secrets: ['SLACK_WEBHOOK_URL'] });
    attempt('Pushpop', { adopt: true });
    return errors;`;
  const { outputs, resources } = await deployed(
    { run, files: { '.env.staging': 'TWILIO_API_URL=http://127.0.0.1:9' } },
    {
      dotenv: 'KEEN_API_URL=http://127.0.0.1:9',
      env: { TWILIO_API_URL: '' },
      secrets: { DATABASE_URL: remote, SLACK_WEBHOOK_URL: 'http://localhost:9/hunter2' },
    },
  );
  expect(outputs).toMatchObject({
    StageFile: expect.stringMatching(/^TWILIO_API_URL in .env.staging points at this.*Take it out of that file.$/),
    EnvFile: expect.stringMatching(/^KEEN_API_URL in .env points at this.*KEEN_API_URL= npx sst deploy/),
    Plain: expect.stringMatching(/^SENDGRID_API_URL in Plain's environment points at this/),
    Secret: expect.stringMatching(/^SLACK_WEBHOOK_URL in this stage's secrets points at this.*sst secret set/),
    Pushpop: expect.stringMatching(/the secret DATABASE_URL is set.*would create RDS/),
  });
  expect(JSON.stringify(outputs)).not.toContain('hunter2');
  expect(resources.filter(({ type }) => type.startsWith('aws:'))).toEqual([]);
});

const ownPostgres = example("{ database: { url: new sst.Secret('DATABASE_URL') } }");
const readsAFile = `import { readFileSync } from 'node:fs';
  import { task } from 'pushpop';
  const query = readFileSync('data/q.sql', 'utf8');
  export default task('report', () => query);`;

test.each([
  ['a database on this machine', {}, { secrets: { DATABASE_URL: local } }, /database.url points at this machine/],
  ['a database that is only in .env', {}, { dotenv: `DATABASE_URL=${remote}` }, /sst secret set DATABASE_URL/],
  [
    'a job that reads a file which is not in copyFiles',
    { 'jobs/report.ts': readsAFile, 'data/q.sql': 'select 1' },
    { secrets: { DATABASE_URL: remote } },
    /code was not uploaded.*jobs\/report.ts.*data\/q.sql.*copyFiles/s,
  ],
])('%s stops the deploy', slow, async (_, files, options, message) => {
  const error = await deployed({ run: ownPostgres, files }, options).catch((thrown) => thrown);
  expect(error.message).toMatch(message);
  expect(`${error.message} ${error.cause}`).not.toContain('hunter2');
});

test('a deploy in which a resource waits for ever is not taken for a success', slow, async () => {
  const run = `new aws.sns.Topic('Stuck', { name: new Promise(() => {}) });`;
  await expect(deployed({ run }, {})).rejects.toThrow(/the deploy hung/);
});
