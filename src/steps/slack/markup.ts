import { invalid } from '../../core/errors.js';

// A symbol, so that no JSON from a user can pass for markup.
const MARKUP: unique symbol = Symbol.for('pushpop.slack.markup');

/** Text with real mentions and links, from `slack.markup`. */
export interface SlackMarkup {
  readonly [MARKUP]: string;
}

export function isMarkup(value: unknown): value is SlackMarkup {
  return typeof value === 'object' && value !== null && MARKUP in value;
}

/** What goes on the wire: markup as it is, and anything else with Slack's three control characters escaped. */
export function write(value: unknown): string {
  if (isMarkup(value)) return value[MARKUP];
  return String(value ?? '')
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
}

export function markup(parts: TemplateStringsArray, ...values: unknown[]): SlackMarkup {
  if (!Array.isArray(parts)) throw invalid('slack.markup is a template tag. Write slack.markup`<!here> text`.');
  return { [MARKUP]: parts.reduce((text, part, index) => text + write(values[index - 1]) + part) };
}

/** A copy of blocks with the text in them escaped. Rich text is literal already, and URLs and ids are not text. */
export function writeBlocks(value: unknown): unknown {
  if (isMarkup(value)) return write(value);
  if (Array.isArray(value)) return value.map(writeBlocks);
  if (typeof value !== 'object' || value === null || value instanceof URL) return value;
  const { type, text } = value as Record<string, unknown>;
  const copy = Object.fromEntries(Object.entries(value).map(([name, part]) => [name, writeBlocks(part)]));
  // Without verbatim, Slack would make a mention of a bare "@channel".
  if (type === 'mrkdwn') return { ...copy, text: write(text), verbatim: true };
  if (type === 'plain_text') return { ...copy, text: write(text) };
  if (type === 'markdown' && !isMarkup(text)) return { ...copy, text: write(text).replace(/[\\[\]]/g, '\\$&') };
  return copy;
}
