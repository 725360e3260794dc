import { job, PermanentError } from 'pushpop';
import { sleep, waitFor } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { openRig } from '../sends/rig.js';
import { useEnv } from '../steps/run.js';
import { gate, reaches } from '../support/queue.js';
import { openSandbox } from '../support/sandbox.js';

const POST = { method: 'POST' };
const YES = { label: 'Approve <it>', question: 'Refund <b>Ada</b>?', payload: { yes: true } };

/** Each puts its link in `links`, does what is `between`, and then waits. */
const FORMS = {
  chain: (links, between, options) =>
    job('approval')
      .step('ask', async (_, __, ctx) => void links.push(await ctx.link('answer', options)))
      .step('between', between)
      .step(waitFor({ signal: 'answer', timeout: '1 week' })),
  function: (links, between, options) =>
    job('approval').run(async (_, step, ctx) => {
      const link = await ctx.link('answer', options);
      await step('ask', () => void links.push(link));
      await step('between', between);
      return step(waitFor({ signal: 'answer', timeout: '1 week' }));
    }),
};

describe.each(Object.keys(FORMS))('%s', (form) => {
  async function open(between = () => {}, options: object = YES) {
    const links = [];
    const approval = FORMS[form](links, between, options);
    const box = await openSandbox([approval]);
    const runs = [await box.run(approval), await box.run(approval)];
    const states = () => Promise.all(runs.map(async ({ id }) => (await box.find(id)).state));
    return { box, links, runs, states };
  }

  test('only the button sends the signal, once, and only to its own run', async () => {
    const { box, links, runs, states } = await open();
    expect(links[0]).toMatch(/^http:\/\/localhost\/_pushpop\/l\/[\w-]{20,40}$/);
    const page = await (await box.fetch(links[0])).text();
    expect(page).toMatch(/Refund &lt;b&gt;Ada&lt;\/b&gt;\?.*<button>Approve &lt;it&gt;<\/button>/s);
    expect(await states()).toEqual(['waiting', 'waiting']);

    const answers = await Promise.all([1, 2, 3].map(() => box.fetch(links[0], POST)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 410, 410]);
    await box.settle();
    expect((await box.find(runs[0].id)).result).toEqual({ timedOut: false, payload: { yes: true } });
    expect(await states()).toEqual(['completed', 'waiting']);
    expect(await (await box.fetch(links[0])).text()).toContain('Already done');
  });

  test('a press before the wait has begun is kept for that run, and for no other', async () => {
    const { box, links, runs, states } = await open(sleep('1h'));
    for (const link of links) await box.fetch(link, POST);
    await box.queue.cancel(runs[0].id);
    const later = await box.queue.push('approval');
    await box.advance('2h');
    expect([await states(), (await box.find(later)).state]).toEqual([['discarded', 'completed'], 'waiting']);
  });

  test('it dies when it expires, and with its run', async () => {
    const { box, links, runs, states } = await open(undefined, { expires: '1 day' });
    await box.queue.cancel(runs[0].id);
    const words = async (link) => /<h1.*?>(.*)<\/h1>/.exec(await (await box.fetch(link, POST)).text())[1];
    expect(await words(links[0])).toBe('This is no longer open');
    await box.advance('1 day');
    expect([await words(links[1]), await states()]).toEqual(['This link has expired', ['discarded', 'waiting']]);

    await box.queue.deleteAll({ topic: 'approval' });
    expect([await words(links[0]), (await box.queue.sql`select from pushpop.links`).length]).toEqual([
      'This is no longer open',
      1,
    ]);
  });

  test('a press is received while the run is busy with another step', async () => {
    const { queue, open } = await openRig();
    const [links, busy] = [[], gate()];
    const approval = FORMS[form](links, () => busy, YES);
    queue.work([approval]);
    const id = await queue.push(approval);
    await expect.poll(() => links).toHaveLength(1);
    expect((await open(links[0], POST)).status).toBe(200);
    busy.open();
    expect((await reaches(queue, id, 'completed')).result.payload).toEqual({ yes: true });
  });
});

test('a retry gets the link that it may have sent already, a rerun a new one, and a failed run takes no press', async () => {
  const links = [];
  let broken = true;
  const flaky = job('flaky').run(async (_, step, ctx) => {
    await step('ask', async () => {
      links.push(await ctx.link('answer'));
      if (broken) throw new PermanentError('after the send');
    });
    return step(waitFor('answer'));
  });
  const box = await openSandbox([flaky]);
  const { id } = await box.run(flaky);
  expect((await box.fetch(links[0], POST)).status).toBe(410);
  broken = false;
  await box.queue.retry(id);
  await box.settle();
  const again = await box.queue.rerun(id);
  await box.fetch(links[0], POST);
  expect([links[1] === links[0], links[2] === links[0]]).toEqual([true, false]);
  expect([(await box.find(id)).state, (await box.find(again)).state]).toEqual(['completed', 'waiting']);
});

test('of two links for one signal, the second is not spent while the first has yet to be taken', async () => {
  let links: string[];
  const two = job('two').run(async (_, step, ctx) => {
    links = await Promise.all(['ada', 'bob'].map((payload) => ctx.link('signed', { payload })));
    await step(sleep('1h'));
    return [await step(waitFor('signed')), await step(waitFor('signed'))].map(({ payload }) => payload);
  });
  const box = await openSandbox([two]);
  const { id } = await box.run(two);
  expect([(await box.fetch(links[1], POST)).status, (await box.fetch(links[0], POST)).status]).toEqual([200, 409]);
  await box.advance('1h');
  expect(await (await box.fetch(links[0], POST)).text()).toContain('Another answer has already been given');
  expect((await box.find(id)).result).toEqual(['bob', 'ada']);
});

test('a press that loses a race does not make the run take the winning one twice', async () => {
  const { queue } = await openRig();
  const votes = job('votes').step('first', waitFor('vote')).step('second', waitFor('vote'));
  const id = await queue.push(votes);
  const press = (sql, payload) => sql`select pushpop._signal_run(${id}, 'vote', ${payload}::text::json) as state`;
  const [won, lost, release] = [gate(), gate(), gate()];
  // Pushpop's own statements run at this level, whatever the server's default.
  const READ_COMMITTED = 'isolation level read committed';
  const winner = queue.sql.begin(READ_COMMITTED, (sql) =>
    press(sql, '1')
      .then(won.open)
      .then(() => release),
  );
  await won;
  const loser = queue.sql.begin(READ_COMMITTED, async (sql) => {
    const [{ state }] = await press(sql, '2');
    await queue.drain([votes]);
    lost.open(state);
  });
  await expect
    .poll(() => queue.sql`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`)
    .toHaveLength(1);
  release.open();
  await Promise.all([winner, loser]);
  expect([await lost, (await queue.find(id)).state]).toEqual(['busy', 'waiting']);
});

test("it goes by PUSHPOP_PUBLIC_URL, then by the host's own address, and otherwise names the setting", async () => {
  const { run, queue } = await openRig();
  const steps = [async (_, __, ctx) => [ctx.publicUrl ?? null, (await ctx.link('go')).split('/_pushpop/')[0]]];
  useEnv({ PUSHPOP_PUBLIC_URL: 'https://example.com/jobs/' });
  expect((await run(steps)).result).toEqual(['https://example.com/jobs', 'https://example.com/jobs']);
  useEnv({ PUSHPOP_PUBLIC_URL: '' });
  expect((await run(steps)).errors).toMatchObject([
    { code: 'SETTING', message: expect.stringContaining('PUSHPOP_PUBLIC_URL') },
  ]);
  expect((await run(steps, { preview: true })).result).toEqual([null, 'http://localhost']);
  queue.ownUrl = 'http://127.0.0.1:3000';
  expect((await run(steps)).result).toEqual([queue.ownUrl, queue.ownUrl]);
});

test.each([
  [[''], 'the signal must be a non-empty string'],
  [['go', { label: ' ' }], 'label must be text'],
  [['go', { expires: 'soon' }], 'expires "soon"'],
  [['go', { payload: new Map() }], 'the payload is not JSON'],
  [['go', { text: 'Hi' }], 'unknown option "text"'],
])('%j is refused', async (args, message) => {
  const { run } = await openRig();
  expect((await run([(_, __, ctx) => ctx.link(...args)])).errors).toMatchObject([
    { message: expect.stringContaining(`ctx.link: ${message}`) },
  ]);
});
