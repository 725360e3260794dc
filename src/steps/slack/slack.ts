import { invalid, PermanentError, PushpopError } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { keepSecret } from '../../core/secrets.js';
import { count, show } from '../../core/text.js';
import { defineStep, type Lack, type Plugin, type StepContext } from '../../jobs/step.js';
import { checkPreview, missing, pace, setting, unset } from '../provider.js';
import { post } from '../request.js';
import { isMarkup, markup, type SlackMarkup, write, writeBlocks } from './markup.js';

/** A Slack message. It needs `text` or `blocks`. */
export interface SlackOptions {
  /** With `blocks`, it is what the notification shows. */
  text?: string | SlackMarkup;
  /** Up to 50 Block Kit blocks. */
  blocks?: readonly object[];
  /** An incoming webhook. Default: `SLACK_WEBHOOK_URL`. */
  url?: string;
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

function isAddress(url: unknown): boolean {
  return typeof url === 'string' && /^https?:\/\//i.test(url) && URL.canParse(url);
}

function read(message: Message): SlackOptions {
  const options = typeof message === 'string' || isMarkup(message) ? { text: message } : message;
  checkOptions(options, ['text', 'blocks', 'url', 'preview']);
  const { text = '', blocks = [], url, preview } = options as SlackOptions;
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
  return options;
}

async function run(message: Message, ctx: StepContext): Promise<{ preview: boolean }> {
  const options = read(message);
  const text = write(options.text);
  const blocks = options.blocks?.length ? (writeBlocks(options.blocks) as unknown[]) : undefined;
  if (ctx.preview || options.preview) {
    await ctx.keepPreview({ kind: 'slack', text, blocks });
    return { preview: true };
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
  const answer = await post('slack', { url, json: { text: text || undefined, blocks }, credentials }, ctx);
  if (answer.text?.trim() === 'ok') return { preview: false };
  // It may have been delivered, so it is not sent again.
  throw new PermanentError(
    `slack: the answer (HTTP ${answer.status}) was not "ok". Check that ${credentials} is an incoming webhook.`,
  );
}

function lacks(message?: Message): Lack[] {
  const { url, preview }: SlackOptions = message === undefined ? {} : read(message);
  return url || preview ? [] : unset('SLACK_WEBHOOK_URL', 'url');
}

/** Posts to a Slack incoming webhook. Text stays text, unless it is written with `slack.markup`. */
export const slack: SlackPlugin = Object.assign(
  defineStep('slack', run, { check: (message) => void read(message), lacks }),
  {
    markup,
  },
);
