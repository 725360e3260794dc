// What an app's bundle and the component's bundles hold, and what stops one from being uploaded.
import { once } from 'node:events';
import { cpSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { project } from '../local/project.js';
import { createDatabase } from '../support/database.js';
import { scratchFolder } from '../support/scratch.js';
import { makeProject, synth, todaysPackage } from '../support/synth.js';
import { startTwilio } from '../support/twilio.js';
import { run } from './install.js';

const JOB = `
  import { readFileSync } from 'node:fs';
  import { dirname } from 'node:path';
  import { fileURLToPath } from 'node:url';
  import { task } from 'pushpop';
  import { Resource } from 'sst';

  const __filename = fileURLToPath(import.meta.url);
  const __dirname = dirname(fileURLToPath(import.meta.url));
  const needed = [Resource.Key.value, process.env.REGION.trim(), readFileSync('data/q.sql', 'utf8')];
  export default task('query', () => [__filename, __dirname, needed]);`;

function deploy(args: string, job = JOB) {
  const root = makeProject({
    run: `const { Pushpop } = await import('pushpop/sst');
      new Pushpop('Jobs', {
        jobs: 'packages/jobs',
        database: { url: 'postgres://db.example.com/app' },
        link: [new sst.Secret('Key', 'a-secret-of-the-app')],
        environment: { REGION: 'eu' },
        ${args}
      });`,
    files: { 'packages/jobs/query.ts': job, 'data/q.sql': 'select 1' },
  });
  // After a failure, the npm that SST started for another function may still be writing.
  onTestFinished(() => rm(root, { recursive: true, force: true, maxRetries: 10, retryDelay: 500 }));
  return { root, graph: synth({ root, stage: 'test' }) };
}

test('a job loads with its own __dirname, its links, its environment and its copied files', {
  timeout: 300_000,
}, async () => {
  const { functions } = await deploy(`copyFiles: [{ from: 'data' }]`).graph;
  expect(existsSync(join(functions.JobsConsumer.directory, 'data/q.sql'))).toBe(true);
});

test.each([
  ['reads a file that is not copied', JOB, /packages\/jobs\/query.ts.*data\/q.sql.*copyFiles/s],
  [
    'throws a secret',
    `import { Resource } from 'sst'; throw new Error('bad key ' + Resource.Key.value);`,
    /query.ts.*bad key \[hidden\]/,
  ],
])('a job that %s stops the deploy before its code is zipped', { timeout: 300_000 }, async (_, job, message) => {
  const { root, graph } = deploy('', job);
  await expect(graph).rejects.toThrow(message);
  for (const name of ['JobsTick', 'JobsConsumer', 'JobsApi'])
    expect(existsSync(join(root, '.sst/artifacts', name, 'code.zip'))).toBe(false);
});

describe("an app's bundle", () => {
  const LIBRARIES = {
    twilio: /twilio\/lib\//,
    phone: /libphonenumber-js\//,
    ses: /@aws-sdk\/client-ses\//,
    aws: /@smithy\//,
    mail: /nodemailer\/|html-to-text\//,
    templates: /node_modules\/eta\//,
    prometheus: /prom-client\//,
    freeTier: /@aws-sdk\/client-freetier\//,
  };
  let app: string;
  beforeAll(async () => {
    app = scratchFolder('bundles');
    // Without these two, `pushpop` would mean the repository's source.
    for (const name of ['package.json', 'tsconfig.json']) writeFileSync(join(app, name), '{}');
    cpSync(await todaysPackage(), join(app, 'node_modules/pushpop'), { recursive: true });
  }, 300_000);
  afterAll(() => rmSync(app, { recursive: true, force: true }));

  async function bundle(contents: string, format = 'esm') {
    const outfile = join(project(), format === 'esm' ? 'out.mjs' : 'out.cjs');
    const options = { outfile, format, bundle: true, platform: 'node', metafile: true };
    const { metafile } = await build({ stdin: { contents, resolveDir: app }, ...options });
    const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs).filter(([, each]) => each.bytesInOutput);
    const held = Object.keys(LIBRARIES).filter((name) => inputs.some(([path]) => LIBRARIES[name].test(path)));
    return { outfile, held };
  }

  test.each([
    ['ses', 'pushpop/steps', ['ses', 'aws', 'mail']],
    ['sendgrid', 'pushpop/steps', ['mail']],
    ['twilio', 'pushpop/steps', ['twilio', 'phone']],
    ['smtp', 'pushpop/steps', ['mail']],
    ['template', 'pushpop/steps', ['templates']],
    ['sql, http, slack, keen, sleep, delivery, stripe, github, token, twilioSignature', 'pushpop/steps', []],
    ['prometheus', 'pushpop', ['prometheus']],
    ['connect, consumerHandler, tickHandler', 'pushpop/aws', ['aws']],
    // It serves /metrics.
    ['apiHandler', 'pushpop/aws', ['aws', 'prometheus']],
  ])('with %s from %s holds only %j', async (names, entry, expected) => {
    writeFileSync(join(app, 'job.mjs'), `export { job } from 'pushpop'; export { ${names} } from '${entry}';`);
    // As the Lambda functions load their job files. The next test has plain imports.
    expect((await bundle("export default () => import('./job.mjs');")).held).toEqual(expected);
  });

  test.each(['esm', 'cjs'])(
    'as %s, sends email with the credentials of a profile, and notices an unrun step',
    async (format) => {
      const signatures = [];
      const server = createServer((request, response) => {
        signatures.push(request.headers.authorization);
        request
          .resume()
          .on('end', () =>
            response.end(
              '<SendRawEmailResponse><SendRawEmailResult><MessageId>m1</MessageId></SendRawEmailResult></SendRawEmailResponse>',
            ),
          );
      });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void server.close());
      const { outfile, held } = await bundle(
        `import { connect, job } from 'pushpop'; import { ses } from 'pushpop/steps';
      const email = { from: 'a@example.com', to: 'b@example.com', subject: 'Hi', text: 'Hello' };
      const jobs = [job('sent').step(ses(email)), job('unrun').step(async () => { await ses(email); })];
      connect().then(async (queue) => {
        const ids = [await queue.push(jobs[0]), await queue.push(jobs[1])];
        await queue.drain(jobs);
        for (const id of ids) console.log(JSON.stringify(await queue.find(id)));
        await queue.close();
      });`,
        format,
      );
      expect(held).toEqual(['ses', 'aws', 'mail']);
      const home = project({ credentials: '[shop]\naws_access_key_id=FROMPROFILE\naws_secret_access_key=dummy\n' });
      const output = await run(home, process.execPath, [outfile], {
        DATABASE_URL: await createDatabase(),
        AWS_EC2_METADATA_DISABLED: 'true',
        AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
        AWS_REGION: 'eu-west-1',
        AWS_PROFILE: 'shop',
        AWS_SHARED_CREDENTIALS_FILE: join(home, 'credentials'),
        AWS_ACCESS_KEY_ID: undefined,
        AWS_SECRET_ACCESS_KEY: undefined,
      });
      expect(output).toMatch(/"messageId":"m1".*made a ses step and did not run it/s);
      expect(signatures).toEqual([expect.stringContaining('Credential=FROMPROFILE/')]);
    },
  );

  test.each(['esm', 'cjs'])('as %s, sends an SMS', async (format) => {
    const { env, messages } = await startTwilio();
    const { outfile } = await bundle(
      `import { connect, job } from 'pushpop'; import { twilio } from 'pushpop/steps';
      const text = job('text').step(twilio({ to: '+14155550123', body: 'Hello' }));
      connect().then(async (queue) => {
        await queue.push(text);
        console.log(JSON.stringify(await queue.drain([text])));
        await queue.close();
      });`,
      format,
    );
    const output = await run(project(), process.execPath, [outfile], { ...env, DATABASE_URL: await createDatabase() });
    expect(output).toContain('"completed":1');
    expect(messages).toMatchObject([{ to: '+14155550123', body: 'Hello' }]);
  });

  test.each([
    [
      'gives its metrics',
      `import { prometheus } from 'pushpop'; console.log(await prometheus().text());`,
      'pushpop_messages',
    ],
    [
      "checks Twilio's signature",
      `import { twilioSignature } from 'pushpop/steps';
      const request = { url: 'https://example.com/sms', headers: { 'x-twilio-signature': 'forged' }, raw: new Uint8Array() };
      console.log(await twilioSignature('a-token')(request));`,
      'false',
    ],
  ])('as an ES module, %s', async (_, program, printed) => {
    const { outfile } = await bundle(program);
    expect(await run(project(), process.execPath, [outfile])).toContain(printed);
  });
});
