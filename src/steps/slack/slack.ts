import { about, invalid, PermanentError, PushpopError } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { keepSecret } from '../../core/secrets.js';
import { setting } from '../../core/setting.js';
import { count, show } from '../../core/text.js';
import { defineStep, type Lack, type Plugin, type StepContext } from '../../jobs/step.js';
import { checkPreview, missing, pace, unset } from '../provider.js';
import { post } from '../request.js';
import { postAsBot } from './bot.js';
import { fitMessage } from './limits.js';
import { isMarkup, markup, type SlackMarkup, write, writeBlocks } from './markup.js';

/** A Slack message. It needs `text` or `blocks`. */
export interface SlackOptions {
  /** With `blocks`, it is what the notification shows. */
  text?: string | SlackMarkup;
  /** Up to 50 Block Kit blocks. */
  blocks?: readonly object[];
  /** An incoming webhook. Default: `SLACK_WEBHOOK_URL`. */
  url?: string;
  /** A channel's name or id, to post to with `SLACK_BOT_TOKEN` in place of a webhook. */
  channel?: string;
  /** Any text. The channel's messages that have the same one share a thread, which the first of them starts. */
  thread?: string;
  /** Keeps a preview and sends nothing, even on a host that does send. */
  preview?: boolean;
}

type Message = string | SlackMarkup | SlackOptions;

/** The `slack` step. */
export interface SlackPlugin extends Plugin<'slack', Message, { preview: boolean }> {
  /** A template tag for real mentions and links. What is written in it is Slack's markup, and its values are escaped. */
  markup(parts: TemplateStringsArray, ...values: unknown[]): SlackMarkup;
}

const MOST_BLOCKS = 50;

/** A webhook's refusal is one word, such as `invalid_blocks`. */
const codeIn = (body: string): string | undefined => /^[a-z_]{1,60}$/.exec(body.trim())?.[0];

function isAddress(url: unknown): boolean {
  return typeof url === 'string' && /^https?:\/\//i.test(url) && URL.canParse(url);
}

function read(message: Message): SlackOptions {
  const options = typeof message === 'string' || isMarkup(message) ? { text: message } : message;
  checkOptions(options, ['text', 'blocks', 'url', 'channel', 'thread', 'preview']);
  const { text = '', blocks = [], url, channel, thread, preview } = options as SlackOptions;
  checkPreview(preview);
  if (typeof text !== 'string' && !isMarkup(text)) throw invalid(`text must be text, not ${show(text)}.`);
  if (!Array.isArray(blocks)) throw invalid(`blocks must be an array, not ${show(blocks)}.`);
  if (blocks.length === 0 && write(text).trim() === '') throw invalid('the message is empty. Give text or blocks.');
  if (blocks.length > MOST_BLOCKS) {
    throw new PushpopError(
      'LIMIT',
      `the message has ${count(blocks.length, 'block')}, and the limit is ${MOST_BLOCKS}. Send several messages.`,
    );
  }
  if (url !== undefined && !isAddress(url)) throw invalid("url must be an incoming webhook's https:// address.");
  checkChannel(channel, thread, url);
  return options;
}

function checkChannel(channel: unknown, thread: unknown, url: unknown): void {
  for (const [name, value] of Object.entries({ channel, thread })) {
    if (value !== undefined && (typeof value !== 'string' || value === ''))
      throw invalid(`${name} must be some text, not ${show(value)}.`);
  }
  if (channel !== undefined && url !== undefined)
    throw invalid('channel cannot go with url, as a webhook has its own. Give one of them.');
  if (thread !== undefined && channel === undefined)
    throw invalid(
      'thread needs a channel, since only a bot can reply in a thread. Give channel, and set SLACK_BOT_TOKEN.',
    );
}

/** The message as it goes to Slack. */
function compose({ text, blocks = [] }: SlackOptions): ReturnType<typeof fitMessage> {
  return about('slack', () => fitMessage(write(text), writeBlocks(blocks) as unknown[]));
}

async function run(message: Message, ctx: StepContext): Promise<{ preview: boolean }> {
  const options = read(message);
  const { channel, thread } = options;
  const { text, blocks: all, cuts } = compose(options);
  const blocks = all.length > 0 ? all : undefined;
  if (cuts.length > 0) ctx.log.warn(`slack: cut to fit Slack's limits: ${cuts.join(', ')}.`);
  if (ctx.preview || options.preview) {
    await ctx.keepPreview({ kind: 'slack', text, blocks, channel, thread });
    return { preview: true };
  }
  if (channel !== undefined) {
    await postAsBot({ channel, thread, text: text || undefined, blocks }, ctx);
    return { preview: false };
  }

  const url = options.url ?? setting('SLACK_WEBHOOK_URL') ?? missing('slack', 'SLACK_WEBHOOK_URL', 'url');
  if (!isAddress(url)) {
    throw new PushpopError(
      'SETTING',
      "slack: SLACK_WEBHOOK_URL must be an incoming webhook's https:// address. Correct it.",
    );
  }
  keepSecret(url);
  keepSecret(new URL(url).pathname);
  const credentials = options.url ? 'url' : 'SLACK_WEBHOOK_URL';
  await pace('slack', ctx);
  const answer = await post('slack', { url, json: { text: text || undefined, blocks }, credentials, codeIn }, ctx);
  if (answer.text?.trim() === 'ok') return { preview: false };
  // It may have been delivered, so it is not sent again.
  throw new PermanentError(
    `slack: the answer (HTTP ${answer.status}) was not "ok". Check that ${credentials} is an incoming webhook.`,
  );
}

function lacks(message?: Message): Lack[] {
  const { url, channel, preview }: SlackOptions = message === undefined ? {} : read(message);
  // A function may give a channel.
  if (url || preview || (message === undefined && setting('SLACK_BOT_TOKEN'))) return [];
  return channel ? unset('SLACK_BOT_TOKEN') : unset('SLACK_WEBHOOK_URL', 'url');
}

/** Posts to a Slack incoming webhook, or to a `channel` as a bot. Text stays text, unless it is written with `slack.markup`. */
export const slack: SlackPlugin = Object.assign(
  defineStep('slack', run, { check: (message) => void read(message), lacks }),
  {
    markup,
  },
);
