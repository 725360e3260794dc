// Slack refuses a whole message as `invalid_blocks` if one part is over its limit, and does not say which. Escaping makes
// text longer, so text is cut here, once it is escaped. What cannot be cut is refused by name.
import { PushpopError } from '../../core/errors.js';

type Part = Record<string, unknown>;

/** The longest text in each place. A place is a type and one of its fields. */
const LONGEST: Record<string, number> = {
  'section.text': 3000,
  'section.fields': 2000,
  'header.text': 150,
  'context.elements': 3000,
  'image.title': 2000,
  'image.alt_text': 2000,
  'button.text': 75,
  'input.label': 2000,
  'input.hint': 2000,
  'confirm.title': 100,
  'confirm.text': 300,
  'confirm.confirm': 30,
  'confirm.deny': 30,
  'options.text': 75,
  'options.description': 75,
  'initial_option.text': 75,
  'initial_options.text': 75,
  placeholder: 150,
};

/** The most members or characters of what would mean something else if it were cut. */
const MOST: Record<string, number> = {
  'section.fields': 10,
  'context.elements': 10,
  'actions.elements': 25,
  options: 100,
  'options.value': 150,
  'button.value': 2000,
  url: 3000,
  image_url: 3000,
  block_id: 255,
  action_id: 255,
};

/** For all of a message's `markdown` blocks together. */
const MARKDOWN = 12_000;
const MESSAGE_TEXT = 40_000;

/** Cuts escaped text, but not inside a character, an entity, a link or a mention. */
function cut(text: string, longest: number): string {
  if (text.length <= longest) return text;
  return `${text.slice(0, Math.max(0, longest - 1)).replace(/<[^<>]*$|&\w*$|\\+$|[\ud800-\udbff]$/, '')}…`;
}

const isPart = (value: unknown): value is Part =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof URL);

class Fitting {
  /** The paths of the texts that were cut. */
  readonly cuts: string[] = [];
  #markdownLeft: number;

  /** Each `markdown` block needs one character at least. */
  constructor(blocks: unknown[]) {
    this.#markdownLeft = MARKDOWN - blocks.length;
  }

  text(text: string, longest: number, path: string): string {
    const fitted = cut(text, longest);
    if (fitted !== text) this.cuts.push(path);
    return fitted;
  }

  /** `field` is the name under which it stands, which says what it is if it has no type. */
  part(part: Part, field: string, path: string): Part {
    const kind = typeof part.type === 'string' ? part.type : field;
    if (kind === 'markdown' && typeof part.text === 'string') {
      const text = this.text(part.text, this.#markdownLeft + 1, `${path}.text`);
      this.#markdownLeft -= text.length - 1;
      return { ...part, text };
    }
    const fit = ([name, value]: [string, unknown]) => [name, this.#field(value, kind, name, `${path}.${name}`)];
    return Object.fromEntries(Object.entries(part).map(fit));
  }

  #field(value: unknown, kind: string, name: string, path: string): unknown {
    const limitIn = (limits: Record<string, number>): number | undefined =>
      limits[`${kind}.${name}`] ?? (Object.hasOwn(limits, name) ? limits[name] : undefined);
    const [longest, most = Number.POSITIVE_INFINITY] = [limitIn(LONGEST), limitIn(MOST)];
    const { length } = Array.isArray(value) ? value : isPart(value) ? [] : String(value);
    if (length > most) {
      const size = `${length.toLocaleString('en-US')} ${Array.isArray(value) ? 'items' : 'characters'}`;
      throw new PushpopError(
        'LIMIT',
        `${path} has ${size}, and Slack's limit is ${most.toLocaleString('en-US')}. Shorten it.`,
      );
    }
    const fit = (each: unknown, path: string): unknown => {
      if (typeof each === 'string') return longest ? this.text(each, longest, path) : each;
      if (!isPart(each)) return each;
      if (each.type !== 'mrkdwn' && each.type !== 'plain_text') return this.part(each, name, path);
      // Slack refuses an empty text too.
      return { ...each, text: this.text(String(each.text), longest ?? 3000, path) || ' ' };
    };
    return Array.isArray(value) ? value.map((each, index) => fit(each, `${path}[${index}]`)) : fit(value, path);
  }
}

/** Takes a message that has been escaped. `cuts` has the path of each text that was too long. */
export function fitMessage(text: string, blocks: unknown[]): { text: string; blocks: unknown[]; cuts: string[] } {
  const fitting = new Fitting(blocks);
  return {
    text: fitting.text(text, MESSAGE_TEXT, 'text'),
    blocks: blocks.map((block, index) => (isPart(block) ? fitting.part(block, 'blocks', `blocks[${index}]`) : block)),
    cuts: fitting.cuts,
  };
}
