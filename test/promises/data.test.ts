// What each release stored must open, whole, in this one. scripts/dump.ts makes a dump; one that is here never changes.
import { readdirSync, readFileSync } from 'node:fs';
import postgres from 'postgres';
import { connect } from 'pushpop';
import { httpApp } from 'pushpop/http';
import { getExpectedTwilioSignature } from 'twilio/lib/webhooks/webhooks.js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isSpent } from '../../src/postgres/client/once.js';
import { useEnv } from '../steps/run.js';
import { createDatabase } from '../support/database.js';
import { engine } from '../support/engines.js';
import { startLoopback } from '../support/loopback.js';
import { openQueue, reaches } from '../support/queue.js';
import { startTwilio } from '../support/twilio.js';
import { CUSTOMER, DUMPED_AT, LARGE, laterProgram, ODD, ON_CALL, program, thirdProgram } from './work.js';

const folder = new URL('dumps/', import.meta.url);

async function load(name) {
  const url = await createDatabase();
  const sql = postgres(url, { max: 1 });
  await sql.unsafe(readFileSync(new URL(name, folder), 'utf8')).simple();
  await sql.end();
  const queue = await connect(url, { log: () => {} });
  onTestFinished(() => queue.close());
  return queue;
}

const schemaOf = async ({ sql }) =>
  (
    await sql`
      select regexp_replace(pg_get_functiondef(oid), '\\s+', ' ', 'g') as line from pg_proc where pronamespace = 'pushpop'::regnamespace
      union all select pg_get_viewdef(oid) from pg_class where relnamespace = 'pushpop'::regnamespace and relkind = 'v'
      union all select concat_ws(' ', relname, relreplident) from pg_class where relnamespace = 'pushpop'::regnamespace
      union all select pg_get_triggerdef(t.oid) from pg_trigger t join pg_class c on c.oid = tgrelid where relnamespace = 'pushpop'::regnamespace
      union all select indexdef from pg_indexes where schemaname = 'pushpop'
      union all select concat_ws(' ', relname, reloptions) from pg_class where relnamespace = 'pushpop'::regnamespace
      union all select concat_ws(' ', conrelid::regclass, pg_get_constraintdef(oid, true)) from pg_constraint where connamespace = 'pushpop'::regnamespace
      union all select concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default)
      from information_schema.columns where table_schema = 'pushpop'`
  )
    .map(({ line }) => line)
    .sort();

describe.each(readdirSync(folder))('the dump %s', (name) => {
  test('migrates to the same schema as an empty database, so no released migration has been edited', async () => {
    expect(await schemaOf(await load(name))).toEqual(await schemaOf((await openQueue()).queue));
  });

  test('opens whole, and its work finishes from where it stopped', async () => {
    const queue = await load(name);
    const { messages } = await queue.list({ limit: 1000 });
    const idOf = (topic) => messages.find((message) => message.topic === topic).id;
    const result = async (id) => (await reaches(queue, id, 'completed')).result;
    expect(new Set(messages.map(({ state }) => state))).toEqual(
      new Set(['ready', 'pending', 'waiting', 'completed', 'discarded', 'failed']),
    );
    const topics = (await queue.stats()).filter(({ topic }) => !topic.startsWith('later'));
    expect(topics.reduce((sum, topic) => sum + topic.completed + topic.discarded + topic.failed, 0)).toBe(5);
    expect(topics).toContainEqual(expect.objectContaining({ topic: 'echo', ready: 3, pending: 1 }));
    expect(await queue.find(idOf('broken'))).toMatchObject({ errors: [{ message: 'broken for now' }] });
    expect(await queue.find(await queue.push('echo', 'again', { key: 'once' }))).toMatchObject({ result: 'done' });
    const [published] = await queue.publish('happened', 7);

    expect(await queue.pop('held')).toBeNull();
    await queue.resume('held');
    expect([(await queue.pop('held')).payload, (await queue.pop('held')).payload]).toEqual([
      ODD,
      new Uint8Array([0, 1, 255]),
    ]);

    const ran = [];
    const work = program(true, ran);
    await queue.retry(idOf('broken'));
    await queue.signal('approved', 'yes');
    queue.work(Object.values(work), { concurrency: 1, poll: 50 });

    const rich = { when: '1970-01-01T00:00:00.000Z', big: '1180591620717411303424', bytes: '[2 bytes]', tags: ['a'] };
    expect(await result(idOf('halfway'))).toEqual(rich);
    expect(await result(idOf('pages'))).toEqual(rich);
    expect(await result(idOf('parent'))).toEqual([10, 20, 30]);
    expect(await result(idOf('broken'))).toBe(true);
    expect(await result(published)).toBe(7);
    expect(await result(idOf('approval'))).toMatchObject({ payload: 'yes' });
    expect(await result(await queue.push(work.kept))).toMatchObject({ payload: 'kept for later' });

    // Its missed slot runs, and the alert remembers that it has fired.
    const watched = async () => (await queue.list({ topic: 'watch', state: 'completed' })).messages;
    await expect.poll(watched).toHaveLength(2);
    expect((await watched())[0].result).toBe(false);

    await expect
      .poll(() => ran.toSorted())
      .toEqual(['group 1', 'group 2', 'leased', 'scheduled', 'urgent'].map((each) => `echo ${each}`));
    expect(ran.filter((each) => /urgent|group/.test(each))).toEqual(['echo urgent', 'echo group 1', 'echo group 2']);
  });
});

const fromFormat = (n) => readdirSync(folder).filter((name) => Number(/\d+/.exec(name)) >= n);

test.each(fromFormat(2))(
  'in the dump %s, functions, tenants, batches and failure handlers go on from where they stopped',
  async (name) => {
    const queue = await load(name);
    const ran = [];
    const work = laterProgram(true, ran);
    const long = await queue.push(work.long, null, { key: 'long', keyUntil: 'ended' });
    expect(await queue.find(long)).toMatchObject({ state: 'waiting', progress: { sum: 78 } });
    expect(await queue.logs(long)).toMatchObject([{ message: 'added', step: 'tell', fields: { sum: 78 } }]);
    const batch = await queue.collect(work.batch, 2, { key: 'items', wait: '1h' });
    await queue.signal('go on', 'yes');
    queue.work(Object.values(work), { concurrency: 1, poll: 50 });

    expect((await reaches(queue, long, 'completed')).result).toEqual(['yes', 156]);
    expect((await reaches(queue, batch, 'completed')).result).toEqual([1, 2]);
    await expect.poll(() => ran).toEqual(['c set aside', 'a 0', 'b 2', 'a 1']);
    const results = async () => (await queue.list({ state: 'completed' })).messages.map(({ result }) => result);
    await expect.poll(results).toContain('for good');
  },
);

describe.each(fromFormat(3))('in the dump %s, an hour later,', (name) => {
  async function open() {
    const queue = await load(name);
    const setClock = (hours) => engine.setClock(queue, new Date(+DUMPED_AT + hours * 3.6e6));
    await setClock(1);
    const [twilio, slack] = [await startTwilio(), await startLoopback(() => ({ status: 200, body: { ok: true } }))];
    const PUSHPOP_PUBLIC_URL = 'https://app.example.com';
    useEnv({ ...twilio.env, SLACK_API_URL: slack.url, SLACK_BOT_TOKEN: 'xoxb-loopback-token', PUSHPOP_PUBLIC_URL });
    const work = thirdProgram(true);
    const app = httpApp(queue, []);
    const newest = async ({ name: topic }) => (await queue.list({ topic })).messages[0];
    const finish = (target) => queue.drain([target]).then(() => newest(target));
    return {
      ...{ queue, work, twilio, slack, setClock, newest, finish },
      links: (await newest({ name: 'later links' })).payload,
      send: (url, init) => app.fetch(new Request(url, init)),
      judge: (target, value) => queue.push(target, value).then(async () => (await finish(target)).result),
    };
  }

  test('alerts have what they learned, their incidents, mutes and deadlines, and an escalation goes on', async () => {
    const { queue, work, twilio, slack, setClock, judge, finish } = await open();
    expect(await judge(work.rows, ['a', 'c'])).toMatchObject({ added: ['c'], gone: ['b'] });
    expect(await judge(work.unusual, 900)).toMatchObject({ status: 'firing' });
    expect(await judge(work.versus, 900)).toMatchObject({ status: 'firing', message: expect.stringContaining('1d') });
    expect(await judge(work.muted, 1)).toBe(false);
    await judge(work.post);
    expect(JSON.parse(slack.requests[0].body).thread_ts).toBe('1700000000.000100');

    const [paging] = (await queue.incidents({ job: work.paging })).incidents;
    expect(paging).toMatchObject({ state: 'firing', told: [{ to: ON_CALL, status: 'accepted' }] });
    await queue.acknowledge(paging.id, { by: 'Ada' });
    expect((await finish(work.paging)).result).toEqual({ outcome: 'acknowledged', by: 'Ada', told: [ON_CALL] });
    await judge(work.paging, 0);
    expect(twilio.messages).toMatchObject([{ to: ON_CALL, body: expect.stringContaining('recovered') }]);

    await setClock(25);
    queue.work([work.silent, work.muted], { poll: 50 });
    for (const [{ name: topic }, level] of [
      [work.silent, 'no data'],
      [work.muted, 'critical'],
    ])
      await expect
        .poll(async () => (await queue.list({ topic })).messages[0].result)
        .toMatchObject({ status: 'firing', level });
  });

  test('the links and callbacks that were given out still work', async () => {
    const { queue, work, twilio, links, send, finish } = await open();
    for (const url of links.filter((link) => /\/l\/[^/]+$/.test(link)))
      expect((await send(url, { method: 'POST' })).status).toBeLessThan(400);
    expect((await finish(work.approve)).result).toMatchObject({ payload: 'pressed' });
    expect((await queue.incidents({ job: work.paging })).incidents).toMatchObject([{ acknowledgedBy: ON_CALL }]);
    expect((await queue.suppressions()).suppressions.map(({ address, reason }) => [address, reason]).sort()).toEqual([
      ['ada@example.com', 'unsubscribed'],
      ['bob@example.com', 'manual'],
    ]);

    const form = { MessageSid: 'SM1', MessageStatus: 'delivered' };
    for (const url of links.filter((link) => link.includes('/hooks/twilio/'))) {
      const headers = { 'x-twilio-signature': getExpectedTwilioSignature(twilio.env.TWILIO_AUTH_TOKEN, url, form) };
      await send(url, { method: 'POST', body: new URLSearchParams(form), headers });
    }
    expect((await finish(work.text)).result).toMatchObject({ status: 'delivered', recipients: [{ to: CUSTOMER }] });

    await finish(work.stream);
    const watched = await (await send(links.find((link) => link.includes('/l/w/')))).json();
    expect(watched).toMatchObject({ state: 'completed', items: [{ value: 'before' }, { value: 'after' }] });
    expect(await isSpent(queue.db, 'a used token')).toBe(true);
  });

  test('signals that were heard, a large batch and the subtasks that pruning passed over are all there', async () => {
    const { queue, work, newest, finish } = await open();
    expect((await finish(work.both)).result).toEqual(['second', 'first']);
    expect((await finish(work.large)).result).toEqual(LARGE);
    await queue.retry((await newest(work.keeper)).id);
    expect((await finish(work.keeper)).result).toBe(42);
  });
});
