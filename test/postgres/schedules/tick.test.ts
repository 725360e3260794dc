import { job } from 'pushpop';
import { expect, test } from 'vitest';
import { declaredBy, knownJobs } from '../../../src/host/declare.js';
import { definitionsOf } from '../../../src/worker/definition.js';
import { engine } from '../../support/engines.js';
import { onPostgres, openQueue } from '../../support/queue.js';

/** A database whose clock stands still at the time last given, on 4 January 2027 unless a date comes with it. */
async function openClock() {
  const { queue } = await openQueue();
  const setClock = (time) => engine.setClock(queue, new Date(`${time.length > 8 ? time : `2027-01-04 ${time}`}Z`));
  return {
    queue,
    async deploy(time, ...jobs) {
      await setClock(time);
      const definitions = definitionsOf(jobs);
      for (const definition of definitions) definition.source = 'jobs/all.ts';
      await queue.store.declare(declaredBy(definitions, 'jobs'));
    },
    async tickAt(time, ...jobs) {
      await setClock(time);
      await Promise.all([1, 2, 3].map(() => queue.store.tick(knownJobs(definitionsOf(jobs)))));
    },
    runs: async () =>
      (await engine.stored(queue)).map(({ slot, state }) => `${slot.toISOString().slice(11, 16)} ${state}`),
  };
}

const hourly = (options = {}) =>
  job('hourly')
    .every('1 hour', options)
    .step((_, __, ctx) => ctx.scheduledAt);

test('a slot has one run however many ticks race, none early and none from before the schedule existed', async () => {
  const { queue, deploy, tickAt, runs } = await openClock();
  const report = hourly();
  await deploy('09:00:01', report);
  await tickAt('09:59:59', report);
  expect(await runs()).toEqual([]);
  await tickAt('10:00:00', report);
  await tickAt('10:20:00', report);
  await queue.drain([report]);
  expect(await runs()).toEqual(['10:00 completed']);
  expect((await queue.find((await engine.stored(queue))[0].id)).result).toBe('2027-01-04T10:00:00.000Z');
});

test.each([
  [undefined, '12:30', ['12:00 completed']],
  ['all', '12:30', ['10:00 completed', '11:00 completed', '12:00 completed']],
  ['skip', '12:30', []],
  ['skip', '12:01', ['12:00 completed']],
])('with missed: %s, a host that is back at %s runs %j', async (missed, time, expected) => {
  const { queue, deploy, tickAt, runs } = await openClock();
  const report = hourly({ missed });
  await deploy('09:30', report);
  await deploy(time, report);
  await tickAt(time, report);
  await queue.drain([report]);
  expect(await runs()).toEqual(expected);
});

test('after a year away, a schedule of every second makes up its newest 1,000 slots', async () => {
  const { queue, deploy, tickAt } = await openClock();
  const often = job('often').every('1 second', { missed: 'all' });
  await deploy('09:00', often);
  await tickAt('2028-01-04 09:00', often);
  const slots = (await engine.stored(queue)).map(({ slot }) => slot);
  expect([slots.length, Math.max(...slots)]).toEqual([1000, Date.parse('2028-01-04T09:00Z')]);
});

test.each([
  [undefined, ['10:00 pending', '11:00 discarded']],
  ['queue', ['10:00 pending', '11:00 ready']],
  ['allow', ['10:00 pending', '11:00 pending']],
])('with overlap: %s, a slot whose predecessor is running leaves %j', async (overlap, expected) => {
  const { queue, deploy, tickAt, runs } = await openClock();
  const report = hourly({ overlap });
  await deploy('09:30', report);
  for (const time of ['10:00', '11:00']) {
    await tickAt(time, report);
    await queue.pop('hourly', { lease: '1 day' });
  }
  expect(await runs()).toEqual(expected);
});

test('if is given the local date and time, and one that throws shows as a failed run', async () => {
  const { queue, deploy, tickAt, runs } = await openClock();
  const local = hourly({ tz: 'Asia/Tokyo', if: ({ hour, weekday }) => hour === 20 && weekday === 'monday' });
  const broken = job('broken').every('1 day', { at: '13:00', if: (slot) => slot.no.such });
  await deploy('09:30', local, broken);
  await tickAt('10:00', local, broken);
  await tickAt('12:00', local, broken);
  await tickAt('13:00', local, broken);
  expect(await runs()).toEqual(['11:00 ready', '13:00 failed']);
  expect((await queue.find((await engine.stored(queue))[1].id)).errors).toMatchObject([
    { step: 'if', name: 'TypeError' },
  ]);
});

test('a changed schedule repeats no slot, and an old host that still ticks does not undo it', async () => {
  const { deploy, tickAt, runs } = await openClock();
  const old = hourly({ overlap: 'allow' });
  await deploy('09:30', old);
  await tickAt('10:00', old);
  await deploy('10:00', job('hourly').every('2 hours', { overlap: 'allow' }));
  for (const time of ['10:00', '11:00', '12:00']) await tickAt(time, old);
  expect(await runs()).toEqual(['10:00 ready', '12:00 ready']);
});

onPostgres('a schedule that has left its file stops, though an old host still ticks', async () => {
  const { deploy, tickAt, runs } = await openClock();
  await deploy('09:30', hourly());
  await deploy('09:45');
  await tickAt('10:00', hourly());
  expect(await runs()).toEqual([]);
});

test('a tick that is only slow loses no slot of a frequent schedule, and one after an outage runs the latest', async () => {
  const { deploy, tickAt, runs } = await openClock();
  const often = job('often').every('1 second', { overlap: 'allow' });
  await deploy('09:00:00', often);
  await tickAt('09:00:03', often);
  expect(await runs()).toHaveLength(3);
  await tickAt('09:00:13', often);
  expect(await runs()).toHaveLength(4);
});
