// What tenants' limits and batches ask of AWS, as the real SDKs send it.
import { task } from 'pushpop';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connect, consumerHandler, tickHandler } from '../../src/aws/index.js';
import { startLoopback } from '../support/loopback.js';
import { gate, openQueue } from '../support/queue.js';

// SST reads its links once, as it is imported, and each test here has a database of its own.
const links = vi.hoisted(() => ({ Pushpop: {} }));
vi.mock('sst/resource', () => ({ Resource: links }));

const context = { getRemainingTimeInMillis: () => 60_000 };

/** `queue` wakes nothing. `asked` gives what AWS was asked since the last call: `'consumer'`, or an alarm's minutes from now. */
async function deploy(...tasks) {
  const aws = await startLoopback(({ path }) => ({ status: path.startsWith('/schedules/') ? 200 : 202, body: {} }));
  const { queue, url } = await openQueue();
  vi.stubEnv('AWS_ENDPOINT_URL', aws.url);
  links.Pushpop = {
    deployment: 'jobs-test',
    databaseUrl: url,
    databaseCa: '',
    consumerName: 'consumer',
    maxConsumers: 2,
    tickArn: 'arn:aws:lambda:us-east-1:123456789012:function:tick',
    alarmGroup: 'alarms',
    alarmRoleArn: 'arn:aws:iam::123456789012:role/alarm',
    sweepSeconds: 60,
  };
  const linked = await connect();
  onTestFinished(() => linked.close());
  const code = { builtAt: new Date().toISOString(), files: { 'jobs/a.ts': async () => ({ tasks }) } };
  const minutesTo = (body) => Math.round((Date.parse(`${/at\((.+?)\)/.exec(body)[1]}Z`) - Date.now()) / 60_000);
  return {
    queue,
    linked,
    consume: () => consumerHandler(code)({}, context),
    tick: () => tickHandler(code)({}, context),
    asked: () =>
      aws.requests.splice(0).map(({ path, body }) => (path.endsWith('/invocations') ? 'consumer' : minutesTo(body))),
  };
}

const threeFor = (tenant) => [1, 2, 3].map((payload) => ({ payload, tenant }));

test("work that waits for a tenant's rate sets an alarm, and neither keeps nor starts a consumer", async () => {
  const sync = task('sync', () => {}, { limit: { perTenant: { rate: '1/h' } } });
  const { queue, consume, tick, asked } = await deploy(sync);
  await queue.pushMany(sync, threeFor('a'));
  await consume();
  expect(await queue.stats()).toMatchObject([{ completed: 1, ready: 2 }]);
  expect(asked()).toEqual([60]);
  await tick();
  expect(asked()).toEqual([]);
});

test("work that waits for a tenant's running message keeps no second consumer, and runs when that has ended", async () => {
  const done = gate();
  onTestFinished(() => done.open());
  const sync = task('sync', () => done, { limit: { perTenant: { concurrent: 1 } } });
  const { queue, consume, asked } = await deploy(sync);
  await queue.pushMany(sync, threeFor('a'));
  const first = consume();
  await expect.poll(() => queue.stats()).toMatchObject([{ pending: 1 }]);
  await consume();
  expect(await queue.stats()).toMatchObject([{ pending: 1, ready: 2 }]);
  done.open();
  await first;
  expect(await queue.stats()).toMatchObject([{ completed: 3 }]);
  expect(asked()).toEqual([]);
});

test.each([undefined, 'a'])(
  'a batch of tenant %s sets an alarm for its wait, and the item that fills it starts a consumer',
  async (tenant) => {
    const batches = [];
    const digest = task('digest', (items) => void batches.push(items));
    const { linked, consume, asked } = await deploy(digest);
    const add = (item) => linked.collect(digest, item, { key: 'ada', wait: '10m', size: 3, tenant });
    await add(1);
    expect(asked()).toEqual([10]);
    await add(2);
    // Alarms are rounded up to a second, so the same time can come out as the second before.
    expect([[], [10]]).toContainEqual(asked());
    await add(3);
    expect(asked()).toEqual(['consumer']);
    await consume();
    expect(batches).toEqual([[1, 2, 3]]);
  },
);

test('a debounced push sets its alarm for max, when that is sooner than its wait', async () => {
  const { linked, asked } = await deploy();
  await linked.push('reindex', null, { key: 'k', debounce: { wait: '1h', max: '10m' } });
  expect(asked()).toEqual([10]);
});
