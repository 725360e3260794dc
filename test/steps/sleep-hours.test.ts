import { sleep } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { FORMS, jobAs } from '../crossings/forms.js';
import { openSandbox } from '../support/sandbox.js';

const tz = 'America/New_York';
const DAYTIME = { between: ['9am', '9pm'], tz } as const;
const wakes = (form, name, options) => jobAs(form, name, { nap: sleep(options), clock: (ctx) => ctx.queue.now() });

test.each(FORMS)("a %s sleeps until an hour in a zone, by the sandbox's clock", async (form) => {
  // It is Saturday, 9 pm in New York, on the night when its clocks go forward.
  const cases = [
    [{ until: 'Monday 9am', tz }, '2030-03-11T13:00'],
    [{ until: ['5pm', '2:30am'], tz }, '2030-03-10T07:00'],
    [{ until: '9am' }, '2030-03-10T09:00'],
    [{ until: '**:05' }, '2030-03-10T02:05'],
    [DAYTIME, '2030-03-10T13:00'],
    [{ between: ['9pm', '6am'], tz }, '2030-03-10T02:00'],
    [{ between: ['weekdays 9am', 'weekdays 5pm'], tz }, '2030-03-11T13:00'],
  ];
  const jobs = cases.map(([options], n) => wakes(form, `case ${n}`, options));
  const box = await openSandbox(jobs, { now: '2030-03-10T02:00:00Z' });
  const ids = await Promise.all(jobs.map((each) => box.queue.push(each)));
  await box.advance('2 days');
  const times = await Promise.all(ids.map(async (id) => (await box.find(id)).result.slice(0, 16)));
  expect(times).toEqual(cases.map(([, at]) => at));
});

test.each(FORMS)('a %s that goes on late sleeps again, unless someone wakes it', async (form) => {
  const quiet = wakes(form, 'quiet', DAYTIME);
  const box = await openSandbox([quiet], { now: '2030-01-07T05:00:00Z' });
  const { id } = await box.run(quiet);
  await box.queue.pause(quiet);
  await box.advance('23h');
  await box.queue.resume(quiet);
  await box.settle();
  expect(await box.find(id)).toMatchObject({ state: 'ready', stateTime: new Date('2030-01-08T14:00Z') });
  await box.queue.wake(id);
  await box.settle();
  expect((await box.find(id)).result).toBe('2030-01-08T04:00:00.000Z');
});

test.each([
  [{ until: 'someday' }, 'until "someday" has "someday", which is not a time'],
  [{ until: '9am', tz: 'Mars/Olympus' }, 'Mars/Olympus'],
  [{ until: '2030-01-07T09:00Z', tz }, 'has its own offset'],
  [{ between: ['9am'] }, 'must be two times'],
  [{ between: ['9am', '09:00'] }, 'at the same time'],
  [{ ...DAYTIME, until: '9am' }, 'not both'],
])('%j is refused', (options, words) => expect(() => sleep(options)).toThrow(words));
