import { expect, onTestFinished, test, vi } from 'vitest';
import * as api from '../../functions/api.js';
import * as consumer from '../../functions/consumer.js';
import * as migrate from '../../functions/migrate.js';
import * as tick from '../../functions/tick.js';
import { consumerHandler } from '../../src/aws/index.js';
import { configure, connect, task } from '../../src/index.js';
import { createDatabase } from '../support/database.js';
import { openQueue } from '../support/queue.js';
import { startSes } from '../support/ses.js';
import { startTwilio } from '../support/twilio.js';

const context = { getRemainingTimeInMillis: () => 60_000 };
const sweep = { 'detail-type': 'Scheduled Event', source: 'aws.scheduler', time: '2027-01-04T09:00:00Z', detail: '{}' };

function signup(name, secret) {
  return {
    version: '2.0',
    routeKey: '$default',
    rawPath: '/signup',
    rawQueryString: '',
    headers: {
      host: 'api.example.com',
      authorization: `Bearer ${secret}`,
      'content-type': 'application/x-www-form-urlencoded',
    },
    requestContext: { domainName: 'api.example.com', stage: '$default', http: { method: 'POST', path: '/signup' } },
    body: btoa(`name=${name}&email=${name}%40example.com`),
    isBase64Encoded: true,
  };
}

test('through the handlers in functions/, a webhook ends in an email and a schedule in an SMS', async () => {
  const [url, ses, twilio] = await Promise.all([createDatabase(), startSes(), startTwilio()]);
  const env = { ...twilio.env, DATABASE_URL: url, AWS_ENDPOINT_URL: ses.url, EMAIL_FROM: 'jobs@example.com' };
  for (const [name, value] of Object.entries({ ...env, ALERT_TO: '18005550100', SIGNUP_SECRET: 'open-sesame' }))
    vi.stubEnv(name, value);

  expect((await migrate.handler({}, context)).applied).toContain('messages');
  expect((await api.handler(signup('eve', 'wrong'), context)).statusCode).toBe(401);
  for (const name of ['ada', 'bob', 'cy'])
    expect((await api.handler(signup(name, 'open-sesame'), context)).statusCode).toBe(202);
  await consumer.handler({}, context);
  expect((await ses.emails()).map(({ subject }) => subject).sort()).toEqual([
    'Welcome, ada',
    'Welcome, bob',
    'Welcome, cy',
  ]);

  // The first tick stores the schedules. An hour later by the database's clock, the alert's slot has come.
  await tick.handler(sweep, context);
  const queue = await connect(url);
  onTestFinished(() => queue.close());
  await queue.sql`create or replace function pushpop._now() returns timestamptz language sql stable
                  as $$ select statement_timestamp() + interval '1 hour' $$`;
  await tick.handler(sweep, context);
  expect(twilio.messages).toMatchObject([{ to: '+18005550100', body: '3 people signed up in the last hour.' }]);
});

test("a consumer uses the project's middleware", async () => {
  const { queue, url } = await openQueue();
  vi.stubEnv('DATABASE_URL', url);
  const exports = { t: task('t', () => 1), config: configure({ middleware: [async (_, next) => (await next()) + 1] }) };
  const id = await queue.push('t');
  await consumerHandler({ builtAt: new Date().toISOString(), files: { 'jobs/a.ts': async () => exports } })(
    {},
    context,
  );
  expect((await queue.find(id)).result).toBe(2);
});
