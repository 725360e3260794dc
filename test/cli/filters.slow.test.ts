import { job, PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { openQueue } from '../support/queue.js';
import { file, host, pushpop } from './pushpop.js';

/** A queue, and the command pointed at its database or at a host of it. */
async function open(where: string) {
  const { queue, url } = await openQueue();
  const token = { PUSHPOP_TOKEN: 'a-long-enough-token' };
  const folder = project({ 'jobs/a.mts': file(`export default task('other', () => {});`) });
  const stage = where === 'through --url' && (await host(folder, [], { ...token, DATABASE_URL: url }));
  const run = (...args: string[]) =>
    stage ? pushpop(folder, [...args, '--url', stage.url], token) : pushpop(folder, args, { DATABASE_URL: url });
  return { queue, run };
}

test.each(['locally', 'through --url'])(
  'an operator finds and mends messages by a filter, %s',
  async (where) => {
    const { queue, run } = await open(where);
    const order = task('order', (_, ctx) => {
      ctx.log('charging\nthe card', { cents: 5 });
      throw new PermanentError('declined');
    });
    const approval = job('approval').step((_, __, ctx) => ctx.waitFor('approve:1'));
    const [first, second, third] = await queue.pushMany(
      order,
      ['acme', 'acme', 'zeta'].map((tenant, n) => ({ payload: { order: 1230 + n }, key: `order-${n}`, tenant })),
    );
    await queue.push(approval);
    await queue.drain([order, approval]);
    await queue.pushMany('backlog', Array(1200).fill({ payload: 1 }));
    await queue.schedule('weekly for acme', 'report', { every: 'week', at: 'Monday 9am' });

    expect((await run('messages:list', '--search', '1231')).stdout).toMatch(
      new RegExp(`duration +key +tenant.*\n${second} +order +failed .* \\S+s +order-1 +acme +declined\n$`),
    );
    expect((await run('messages:show', first)).stdout).toMatch(/log .* attempt 1: charging\\nthe card \{"cents":5\}/);
    expect((await run('schedules')).stdout).toMatch(/weekly for acme +report +at run time .*T09:00:00Z/);
    expect((await run('signal', 'approve:1', '{"ok":true}')).stdout).toContain('resumed 1 run');

    // The count is of those that the action takes, and not of all that match.
    expect((await run('messages:cancel', '--since', '2020-01-01', '--dry-run')).stdout).toBe(
      '1,201 messages to cancel.\n',
    );
    expect(await run('messages:cancel', '--topic', 'backlog')).toEqual({
      code: 0,
      stderr: '1,200 messages to cancel.\n',
      stdout: 'Cancelled 1,200 messages.\n',
    });
    expect((await run('messages:retry', '--key', 'order-0', '--tenant', 'acme')).stdout).toBe('Retrying 1 message.\n');
    expect(JSON.parse((await run('messages:delete', '--tenant', 'acme', '--json')).stdout)).toEqual({ count: 1 });
    expect(await Promise.all([first, second, third].map((id) => queue.find(id)))).toMatchObject([
      { state: 'ready' },
      null,
      { state: 'failed' },
    ]);
    const { id } = JSON.parse((await run('messages:rerun', third, '--json')).stdout);
    expect(await queue.find(id)).toMatchObject({ state: 'ready', payload: { order: 1232 } });
    expect(JSON.parse((await run('messages:retry', '--topic', 'order', '--json')).stdout)).toEqual({
      topic: 'order',
      retried: 1,
    });
  },
  90_000,
);

test('a filter that is empty, wrong or given with ids is refused, and changes nothing', async () => {
  const { queue, run } = await open('locally');
  const id = await queue.push('t', 1);
  for (const [args, cause] of [
    [['messages:delete'], 'empty filter'],
    [['messages:cancel', id, '--topic', 't'], 'either'],
    [['messages:cancel', id, '--dry-run'], '--dry-run'],
    [['messages:cancel', '--since', 'yesterday'], '--since "yesterday"'],
    [['messages:delete', '--state', 'ready'], 'nothing to delete'],
  ])
    expect(await run(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  expect((await queue.find(id)).state).toBe('ready');
}, 60_000);

test('messages:wake ends retry waits by a filter, and a delay by its id', async () => {
  const { queue, run } = await open('locally');
  const flaky = task('flaky', () => Promise.reject(new Error('busy')), { retry: { interval: '1h' } });
  await queue.pushMany(flaky, Array(2).fill({ payload: 1 }));
  const later = await queue.push(flaky, 1, { delay: '3d' });
  await queue.drain([flaky]);
  expect((await run('doctor')).stdout).toMatch(/warning +retries +retrying 2 messages of "flaky".*Error: busy/);
  expect(await run('messages:wake', '--topic', 'flaky')).toMatchObject({
    stderr: '2 messages to wake.\n',
    stdout: 'Woke 2 messages.\n',
  });
  expect((await run('messages:wake', later)).stdout).toBe(`Woke ${later}.\n`);
  expect(await run('messages:wake', later)).toMatchObject({ code: 1, stderr: expect.stringContaining('it is due') });
});
