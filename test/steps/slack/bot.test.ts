import { job } from 'pushpop';
import { slack } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { startLoopback } from '../../support/loopback.js';
import { openRunner, useEnv } from '../run.js';

const TOKEN = 'xoxb-loopback-token';

/** chat.postMessage, which answers its errors with HTTP 200. `refuse` may give one. */
async function open(refuse = (_message) => undefined) {
  const posted = [];
  const { url } = await startLoopback(({ path, headers, body }) => {
    const message = JSON.parse(body);
    const known = path === '/api/chat.postMessage' && headers.authorization === `Bearer ${TOKEN}`;
    const error = known ? refuse(message) : 'invalid_auth';
    if (error) return { status: 200, body: { ok: false, error } };
    const ts = `1900000000.00010${posted.length}`;
    posted.push({ ...message, ts });
    return { status: 200, body: { ok: true, channel: 'C1', ts } };
  });
  useEnv({ SLACK_API_URL: url, SLACK_BOT_TOKEN: TOKEN });
  return { ...(await openRunner()), posted };
}

test("a channel's messages with one thread share it, even when they start at once", async () => {
  const { queue, posted } = await open();
  const post = job('post').step(slack((message) => message));
  const odd = `incident \0 ${'x'.repeat(5000)}`;
  const messages = [...Array(6).fill(['#ops', odd]), ['#ops', 'other'], ['#dev', odd], ['#ops'], ['#ops']];
  await queue.pushMany(
    post,
    messages.map(([channel, thread], n) => ({ payload: { channel, thread, text: `${n}` } })),
  );
  await queue.drain([post]);
  const [first, ...replies] = posted.filter(({ text }) => Number(text) < 6);
  expect([first.thread_ts, replies.map(({ thread_ts }) => thread_ts)]).toEqual([undefined, Array(5).fill(first.ts)]);
  expect(posted.filter(({ thread_ts }) => !thread_ts)).toHaveLength(5);
});

test('a first message that is refused leaves the thread to the next, and the refusal has its code', async () => {
  const errors = ['not_in_channel', 'internal_error'];
  const { run, posted, queue } = await open(() => errors.shift());
  const post = (text) => run(slack({ channel: '#ops', thread: 't', text }));
  const refused = await post('one');
  expect((await queue.find(refused.id)).errors).toMatchObject([
    { providerCode: 'not_in_channel', message: expect.stringContaining('Invite the app') },
  ]);
  expect(await post('<two>')).toMatchObject({
    state: 'completed',
    errors: [expect.stringContaining('internal_error')],
  });
  await post('three');
  expect(posted.map(({ text, thread_ts }) => [text, thread_ts])).toEqual([
    ['&lt;two&gt;', undefined],
    ['three', posted[0].ts],
  ]);
});

test('a preview starts no thread, and what cannot work is refused by name', async () => {
  const { run, posted, previews } = await open();
  const step = slack({ channel: '#ops', thread: 't', text: 'Hi' });
  await run(step, { preview: true });
  await run(step);
  expect([await previews(), posted[0].thread_ts]).toEqual([
    [{ kind: 'slack', text: 'Hi', channel: '#ops', thread: 't' }],
    undefined,
  ]);

  useEnv({ SLACK_BOT_TOKEN: '' });
  expect((await run(step)).errors).toEqual([expect.stringContaining('SLACK_BOT_TOKEN is not set')]);
  expect(() => slack({ thread: 't', text: 'Hi' })).toThrow('thread needs a channel');
  expect(() => slack({ channel: '#ops', url: 'https://example.com', text: 'Hi' })).toThrow(
    'channel cannot go with url',
  );
});
