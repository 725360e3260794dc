// What becomes of a send comes back to a deployed stage with nothing set up.
import { getExpectedTwilioSignature } from 'twilio/lib/webhooks/webhooks.js';
import { expect, test } from 'vitest';
import { reaches } from '../support/queue.js';
import { deploy } from './cloud.js';
import { useRelease } from './release.js';
import { expectClean, logs, MINUTE, push } from './scenario.js';
import { LATE } from './ses-events.js';

const release = useRelease('hourly');
const BOUNCES = 'bounce@simulator.amazonses.com';

async function parked(cloud, topic: string, to: string): Promise<string> {
  const id = await push(cloud, topic, to);
  await reaches(cloud.queue, id, 'waiting');
  await cloud.idle();
  return id;
}

test('a bounce comes back, wakes its run, and suppresses the next send', async () => {
  const cloud = await deploy(release);
  const id = await parked(cloud, 'tip', BOUNCES);
  // One event that cannot be read shares the batch, as does what SES says to a new topic.
  const [{ arn }] = cloud.account.all('sns/topic');
  for (const text of ['{"eventType":', 'Successfully validated SNS topic for Amazon SES event publishing.'])
    cloud.sesEvents.notify(arn, text);
  await cloud.clock.advance(LATE);
  expect((await reaches(cloud.queue, id, 'completed')).result).toMatchObject({ status: 'bounced' });
  expect(logs(cloud).filter(({ level }) => level === 'warn')).toMatchObject([
    { message: expect.stringMatching(/from SES is passed over: the event is not JSON/) },
  ]);

  const next = await reaches(cloud.queue, await push(cloud, 'tip', BOUNCES), 'completed');
  expect([next.result.status, (await cloud.ses.emails()).length]).toEqual(['suppressed', 1]);
  await expectClean(cloud);
});

test('an event waits in the queue while the database is away', async () => {
  const cloud = await deploy(release);
  const id = await parked(cloud, 'tip', BOUNCES);
  cloud.database.refuse();
  await cloud.clock.advance(LATE);
  await expect.poll(() => cloud.lambda.of('Api').at(-1)?.outcome).toBe('threw');
  await cloud.idle();
  expect(cloud.sesEvents.queued.size).toBe(2);

  cloud.database.restore();
  await cloud.clock.advance(3 * MINUTE);
  expect((await reaches(cloud.queue, id, 'completed')).result).toMatchObject({ status: 'bounced' });
});

test("Twilio's callback and an unsubscribe link come to the stage's own address, on routes apart from the webhooks'", async () => {
  const cloud = await deploy(release);
  const id = await parked(cloud, 'code', '+18005550100');
  const [url] = new URLSearchParams(cloud.twilio.requests[0].body).get('StatusCallback').split('#');
  const form = { MessageSid: 'SM1', MessageStatus: 'delivered' };
  const headers = { 'x-twilio-signature': getExpectedTwilioSignature('loopback-auth-token', url, form) };
  await cloud.fetch(url.replace('https://api.test', ''), { method: 'POST', body: new URLSearchParams(form), headers });
  expect((await reaches(cloud.queue, id, 'completed')).result).toMatchObject({ status: 'delivered' });

  await parked(cloud, 'tip', 'ada@example.com');
  const [, path] = /https:\/\/api.test(\S+)/.exec((await cloud.ses.emails())[0].body.text);
  await cloud.fetch(path, { method: 'POST' });
  expect((await cloud.queue.suppressions()).suppressions).toMatchObject([{ address: 'ada@example.com', list: 'tips' }]);
  expect(cloud.lambda.of('Api').map(({ event }) => event.routeKey)).toEqual([
    'ANY /_pushpop/hooks/{proxy+}',
    'ANY /_pushpop/l/{proxy+}',
  ]);
  await expectClean(cloud);
});
