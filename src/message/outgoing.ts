import { type Duration, parseDuration } from '../core/duration.js';
import { about, invalid, rethrowAbout } from '../core/errors.js';
import { parseMoment } from '../core/moment.js';
import { checkChoice, checkInteger, checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { activeTrace } from '../core/trace.js';
import { checkName, checkSize, readPayload, toJson } from './payload.js';

/** When and how one message is queued. */
export interface MessageOptions {
  /** How long from now, by the database's clock, until it is ready. */
  delay?: Duration;
  /** When it is ready: a `Date`, or an ISO time with its offset. */
  at?: Date | string;
  /** Higher goes first. Default 0. */
  priority?: number;
  /** A second push with this topic and key returns the first one's id, for as long as that message is kept. */
  key?: string;
  /** With `'ended'`, the key is free again as soon as its message has ended. */
  keyUntil?: 'ended';
  /** With `key`: gives the key's message this payload and time if it has not started, and otherwise makes a new one. */
  replace?: boolean;
  /**
   * With `key`: waits until pushes have stopped for this long, then runs once with the newest payload. `max` is the
   * longest that the first push may be put off.
   */
  debounce?: Duration | { wait: Duration; max?: Duration };
  /** Messages of one topic and group run one at a time, in push order. */
  group?: string;
  /** Whose message it is. Tenants take turns, and `limit.perTenant` limits each. */
  tenant?: string;
}

export const MESSAGE_OPTIONS = ['delay', 'at', 'priority', 'key', 'keyUntil', 'replace', 'debounce', 'group', 'tenant'];

/** A task or a job, as far as pushing is concerned. */
export interface Target<Payload = never, Result = unknown> {
  /** Its topic. */
  readonly name: string;
  /** Not for use: it carries the result's type. */
  readonly '~result'?: Result;
  /** Not for use: it carries the payload's type and check. */
  readonly '~pushpop': { readonly validate?: ((payload: Payload) => Promise<unknown>) | undefined };
}

/** A checked message, in the form that a store takes. */
export interface Outgoing {
  topic: string;
  json: string | null;
  bytes: Uint8Array | null;
  options: Record<string, string | number> | null;
}

export function topicOf(target: string | Target): string {
  return checkName(
    'the topic',
    typeof target === 'object' && target !== null && '~pushpop' in target ? target.name : target,
  );
}

function readOptions({
  delay,
  at,
  priority,
  key,
  keyUntil,
  replace,
  debounce,
  group,
  tenant,
}: MessageOptions): Outgoing['options'] {
  const options: Record<string, string | number> = {};
  if (delay !== undefined) options.delay = parseDuration('delay', delay);
  if (at !== undefined) options.at = parseMoment('at', at).toISOString();
  const long = typeof debounce === 'object' && debounce !== null ? debounce : undefined;
  if (long) about('debounce', () => checkOptions(long, ['wait', 'max']));
  if (debounce !== undefined)
    options.debounce = long ? parseDuration('debounce.wait', long.wait) : parseDuration('debounce', debounce);
  if (Object.keys(options).length > 1) throw invalid('only one of delay, at and debounce can be given.');
  if (debounce !== undefined && key === undefined)
    throw invalid('debounce needs a key, which says what counts as the same.');
  if (long?.max !== undefined) options.max = parseDuration('debounce.max', long.max);
  if (keyUntil !== undefined && key === undefined) throw invalid('keyUntil needs a key.');
  if (keyUntil !== undefined) options.keyUntil = checkChoice('keyUntil', keyUntil, ['ended']);
  if (replace !== undefined && typeof replace !== 'boolean')
    throw invalid(`replace must be true or false, not ${show(replace)}.`);
  if (replace && key === undefined) throw invalid('replace needs a key, which says what it replaces.');
  if (replace && debounce !== undefined) throw invalid('debounce already replaces the payload. Leave replace out.');
  if (replace) options.replace = 1;
  if (tenant !== undefined) options.tenant = checkName('tenant', tenant);
  if (priority !== undefined) options.priority = checkInteger('priority', priority, -1e9, 1e9);
  if (key !== undefined) options.key = checkName('key', key);
  if (group !== undefined) options.group = checkName('group', group);
  return Object.keys(options).length > 0 ? options : null;
}

/** The message as a part of `trace`, if there is one. */
export function inTrace(message: Outgoing, trace: string | undefined): Outgoing {
  return trace === undefined ? message : { ...message, options: { ...message.options, trace } };
}

/** Checks and encodes one message. Later changes to `payload` do not reach it. */
export function prepare(topic: string, payload: unknown, options: MessageOptions): Outgoing {
  const bytes = payload instanceof Uint8Array ? Buffer.from(checkSize('the payload', payload)) : null;
  const json = bytes ? null : toJson('the payload', payload);
  return inTrace({ topic, json, bytes, options: readOptions(options) }, activeTrace());
}

const ITEM_FIELDS = ['payload', ...MESSAGE_OPTIONS];

/** The same for the items of `pushMany`. An error says which it was. */
export function prepareMany(topic: string, items: readonly (MessageOptions & { payload: unknown })[]): Outgoing[] {
  if (!Array.isArray(items)) throw invalid(`pushMany takes an array of { payload }, not ${show(items)}.`);
  return Array.from(items, (item, index) => {
    try {
      if (typeof item !== 'object' || item === null) throw invalid(`write it as { payload: ${show(item)} }.`);
      checkOptions(item, ITEM_FIELDS);
      return prepare(topic, item.payload, item);
    } catch (error) {
      return rethrowAbout(`message ${index + 1}`, error);
    }
  });
}

/** Checks each by the target's schema, if it has one. An error says which it was. */
export async function checkPayloads<Payload>(target: string | Target<Payload>, messages: Outgoing[]): Promise<void> {
  const validate = typeof target === 'string' ? undefined : target['~pushpop'].validate;
  if (!validate) return;
  for (const [index, { json, bytes }] of messages.entries())
    await validate(readPayload(json, bytes) as Payload).catch((error: unknown) =>
      rethrowAbout(`message ${index + 1}`, error),
    );
}

/** How items are gathered. The first item of each batch gives it its priority, group and tenant. */
export interface Gathering extends Pick<MessageOptions, 'priority' | 'group' | 'tenant'> {
  /** Items with one topic and key go into the same batch. */
  key: string;
  /** How long after its first item a batch is ready. */
  wait: Duration;
  /** A batch is ready at once when it has this many items. Default 1,000. */
  size?: number;
}

/** Checks and encodes an item, as a batch of one. */
export function prepareItem(
  topic: string,
  item: unknown,
  { key, wait, size = 1000, priority, group, tenant }: Gathering,
): Outgoing {
  const options = readOptions({ key: checkName('key', key), priority, group, tenant });
  const collect = parseDuration('wait', wait);
  checkInteger('size', size, 1);
  const batch = { ...options, collect: size === 1 ? 0 : collect, size };
  return inTrace({ topic, json: toJson('the item', [item]), bytes: null, options: batch }, activeTrace());
}

/** The message as a preview pushes it: whoever runs it sends nothing. */
export function asPreview(message: Outgoing): Outgoing {
  return { ...message, options: { ...message.options, preview: 'on' } };
}

/** Where pushed messages belong, other than in their topic. */
export interface Placement {
  /** Only a worker that has this number takes them. */
  reservation?: number;
  parent?: { id: string; step: number };
}
