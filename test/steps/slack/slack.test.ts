import { slack } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { startLoopback } from '../../support/loopback.js';
import { call } from '../call.js';
import { openRunner, useEnv } from '../run.js';

const typed = '<!channel> <@U1> <https://example.com|a&b>';
const escaped = '&lt;!channel&gt; &lt;@U1&gt; &lt;https://example.com|a&amp;b&gt;';

async function wire(message) {
  const { url, requests } = await startLoopback(() => ({ status: 200, body: 'ok' }));
  useEnv({ SLACK_WEBHOOK_URL: url });
  await call(slack(message));
  return JSON.parse(requests[0].body);
}

test("users' text stays text, and only what is written in slack.markup is markup", async () => {
  expect(await wire(typed)).toEqual({ text: escaped });
  expect(await wire(slack.markup`<!here> <@${'U2'}> ${typed}`)).toEqual({ text: `<!here> <@U2> ${escaped}` });
});

test.each([
  ['!channel', '%21channel'],
  [' @U1', '%40U1'],
  ['#C1', '%23C1'],
  ['https://example.com/a|b c#d', 'https://example.com/a%7Cb%20c#d'],
])('%s as the address of a link is no mention and no label', async (url, expected) => {
  expect(await wire(slack.markup`<${''}${url}|${'a | b!'}>`)).toEqual({ text: `<${expected}|a | b!>` });
});

test('a value in the markup of a markdown block makes no link', async () => {
  const { blocks } = await wire({ blocks: [{ type: 'markdown', text: slack.markup`[a](b) ${'[c](d)'}` }] });
  expect(blocks[0].text).toBe('[a](b) \\[c\\](d)');
});

test('text in blocks stays text too, and their URLs are untouched', async () => {
  const blocks = (text, here, extra = {}) => [
    {
      type: 'section',
      fields: [
        { type: 'mrkdwn', text, ...extra },
        { type: 'mrkdwn', text: here, ...extra },
      ],
    },
    {
      type: 'actions',
      elements: [{ type: 'button', text: { type: 'plain_text', text }, url: 'https://example.com/?a&b' }],
    },
  ];
  expect(await wire({ blocks: blocks(typed, slack.markup`<!here>`) })).toEqual({
    blocks: blocks(escaped, '<!here>', { verbatim: true }),
  });
  expect((await wire({ blocks: [{ type: 'markdown', text: '[a](b)' }] })).blocks[0].text).toBe('\\[a\\](b)');
});

test('an answer other than "ok" fails, and a URL given as an option stays out of errors', async () => {
  const { url } = await startLoopback(({ path }) =>
    path === '/' ? { status: 200, body: '<html>' } : { status: 404, body: `no ${path}` },
  );
  await expect(call(slack({ text: 'Hi', url }))).rejects.toThrow('was not "ok"');
  await expect(call(slack({ text: 'Hi', url: `${url}/services/T1/hush` }))).rejects.toThrow('404): no [secret].');
});

test('a preview needs no URL, and sending does', async () => {
  useEnv({ SLACK_WEBHOOK_URL: '' });
  const { run, previews } = await openRunner();
  await run(slack('one'), { preview: true });
  await run(slack({ text: 'two', preview: true }));
  expect(await previews()).toEqual(['one', 'two'].map((text) => ({ kind: 'slack', text })));
  expect((await run(slack('three'))).errors).toEqual([expect.stringContaining('SLACK_WEBHOOK_URL is not set')]);
});
