import fc from 'fast-check';
import { slack } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { fitMessage } from '../../../src/steps/slack/limits.js';
import { write } from '../../../src/steps/slack/markup.js';
import { startLoopback } from '../../support/loopback.js';
import { openRunner, useEnv } from '../run.js';

const mrkdwn = (text) => ({ type: 'mrkdwn', text });
const plain = (text) => ({ type: 'plain_text', text });

async function open(reply = { status: 200, body: 'ok' }) {
  const { url, requests } = await startLoopback(() => reply);
  useEnv({ SLACK_WEBHOOK_URL: url });
  return { ...(await openRunner()), requests };
}

test("text that is over one of Slack's limits once it is escaped is cut to fit, and the log says where", async () => {
  const { run, requests, queue } = await open();
  const typed = (length) => '<'.repeat(length);
  const blocks = [
    { type: 'header', text: plain(typed(150)) },
    { type: 'section', text: mrkdwn(typed(3000)), fields: [mrkdwn(typed(2000)), mrkdwn('short'), mrkdwn('')] },
    { type: 'actions', elements: [{ type: 'button', text: plain(typed(75)), url: 'https://example.com/?a&b' }] },
    { type: 'context', elements: [mrkdwn(typed(3000))] },
    ...Array(3).fill({ type: 'markdown', text: typed(2000) }),
  ];
  const { id } = await run(slack({ blocks }));
  const [header, section, actions, context, ...markdown] = JSON.parse(requests[0].body).blocks;
  const texts = [header.text, section.text, ...section.fields, actions.elements[0].text, context.elements[0]];
  expect(texts.map(({ text }) => text.length)).toEqual([149, 2997, 1997, 5, 1, 73, 2997]);
  expect(markdown.map(({ text }) => text).join('').length).toBeLessThanOrEqual(12_000);
  expect([markdown[0].text.length, actions.elements[0].url]).toEqual([8000, 'https://example.com/?a&b']);
  expect((await queue.logs(id))[0].message).toContain('blocks[0].text, blocks[1].text, blocks[1].fields[0],');
});

test('a cut splits no character, entity, link or mention', () => {
  const piece = fc.constantFrom('a', '&', '<', '🎉', slack.markup`<@U123>`, slack.markup`<https://example.com|a & b>`);
  const property = fc.property(fc.array(piece, { minLength: 150, maxLength: 160 }), (pieces) => {
    const written = pieces.map(write);
    const { text } = fitMessage('', [{ type: 'header', text: plain(`${written.join('')}.`) }]).blocks[0].text;
    expect(text.length).toBeLessThanOrEqual(150);
    expect(written.map((_, count) => `${written.slice(0, count).join('')}…`)).toContain(text);
  });
  fc.assert(property, { seed: 25, numRuns: 100 });
});

test.each([
  [{ type: 'section', fields: Array(11).fill(mrkdwn('a')) }, "blocks[0].fields has 11 items, and Slack's limit is 10"],
  [{ type: 'context', elements: Array(11).fill(mrkdwn('a')) }, 'blocks[0].elements has 11 items'],
  [
    { type: 'section', accessory: { type: 'button', value: 'v'.repeat(2001) } },
    'blocks[0].accessory.value has 2,001 characters',
  ],
  [{ type: 'image', image_url: `https://example.com/${'a'.repeat(3000)}` }, 'blocks[0].image_url has 3,020 characters'],
])('what cannot be cut is refused by name: %#', async (block, message) => {
  const { run, requests } = await open();
  expect([(await run(slack({ blocks: [block] }))).errors, requests]).toEqual([
    [expect.stringContaining(`slack: ${message}`)],
    [],
  ]);
});

test("a webhook's refusal has its code in a field", async () => {
  const { run, queue } = await open({ status: 404, body: 'no_service' });
  expect((await queue.find((await run(slack('Hi'))).id)).errors).toMatchObject([{ providerCode: 'no_service' }]);
});
