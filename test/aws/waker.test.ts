// The two wake-ups, as the real SDKs send them. test/cloud has what AWS then does with them.
import { expect, onTestFinished, test, vi } from 'vitest';
import { createMigratedDatabase } from '../support/database.js';
import { startLoopback } from '../support/loopback.js';

test("a linked function's push sets an alarm for later work, and starts one consumer for ready work", async () => {
  const aws = await startLoopback(({ path }) => ({ status: path.startsWith('/schedules/') ? 200 : 202, body: {} }));
  const link = {
    deployment: 'jobs-test',
    databaseUrl: await createMigratedDatabase(),
    databaseCa: '',
    consumerName: 'consumer',
    maxConsumers: 2,
    tickArn: 'arn:aws:lambda:us-east-1:123456789012:function:tick',
    alarmGroup: 'alarms',
    alarmRoleArn: 'arn:aws:iam::123456789012:role/alarm',
    sweepSeconds: 60,
  };
  vi.stubEnv('AWS_ENDPOINT_URL', aws.url).stubEnv('SST_RESOURCE_Pushpop', JSON.stringify(link));
  // SST reads the links as it is imported.
  const queue = await (await import('pushpop/aws')).connect();
  onTestFinished(() => queue.close());

  await queue.push('report', null, { at: '2099-01-01T09:00:00Z' });
  expect(aws.requests).toMatchObject([{ method: 'POST', path: expect.stringMatching(/^\/schedules\/alarm-\d+$/) }]);
  expect(JSON.parse(aws.requests[0].body)).toMatchObject({
    GroupName: 'alarms',
    ScheduleExpression: expect.stringMatching(/^at\(2099-01-01T09:00:\d\d\)$/),
    Target: { Arn: link.tickArn, RoleArn: link.alarmRoleArn },
  });

  await queue.push('report');
  await queue.push('report');
  expect(aws.requests.slice(1)).toMatchObject([
    { path: '/2015-03-31/functions/consumer/invocations', headers: { 'x-amz-invocation-type': 'Event' } },
  ]);
});
