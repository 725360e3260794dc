// The one filter, under the client, the JSON API, the command and the dashboard.

import { invalid } from '../../core/errors.js';
import { parseMoment } from '../../core/moment.js';
import { checkChoice, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { LIVE, type MessageState, readId, STATES } from '../../message/info.js';
import { type Target, topicOf } from '../../message/outgoing.js';
import { checkName } from '../../message/payload.js';
import { readSearch, type Search } from './search.js';

/** Which messages are meant. A message must match every field that is given. */
export interface MessageFilter {
  topic?: string | Target;
  state?: MessageState;
  key?: string;
  group?: string;
  tenant?: string;
  /** Only the subtasks of this message. */
  parent?: string;
  /** Those that ended at or after this time. One that has not ended goes by when it was pushed. */
  since?: Date | string;
  /** Those that ended before this time. One that has not ended goes by when it was pushed. */
  until?: Date | string;
  /** Plain text, of any case, in the key, the payload or the last error. */
  search?: string;
  /** The `cause` of a group of failures, as the JSON API and the dashboard give it. */
  cause?: string;
}

export const FILTER_FIELDS = [
  'topic',
  'state',
  'key',
  'group',
  'tenant',
  'parent',
  'since',
  'until',
  'search',
  'cause',
] as const;

/** A filter that has been checked. */
export interface Criteria extends Pick<MessageFilter, 'key' | 'group' | 'tenant' | 'parent' | 'cause'> {
  topic?: string;
  states: readonly MessageState[];
  since?: string;
  until?: string;
  search?: Search;
  /** Only those that wait to be retried. */
  retrying?: true;
}

function readParent(name: string, id: unknown): string {
  const parent = ['string', 'number', 'bigint'].includes(typeof id) && readId(id);
  if (parent) return parent;
  throw invalid(`${name} must be a message's id, like "1042", not ${show(id)}.`);
}

const readTime = (name: string, value: unknown): string => parseMoment(name, value).toISOString();

function readCause(name: string, value: unknown): string {
  if (typeof value === 'string' && /^[0-9a-f]{16}$/.test(value)) return value;
  throw invalid(`${name} ${show(value)} is not the cause of a group of failures.`);
}

export function readFilter(filter: MessageFilter): Criteria {
  checkOptions(filter, FILTER_FIELDS);
  const field = <T>(name: keyof MessageFilter, read: (name: string, value: unknown) => T): T | undefined =>
    filter[name] === undefined ? undefined : read(name, filter[name]);
  const [since, until] = [field('since', readTime), field('until', readTime)];
  if (since && until && since > until) throw invalid(`since (${since}) is after until (${until}).`);
  return {
    topic: filter.topic === undefined ? undefined : topicOf(filter.topic),
    states: field('state', (name, state) => [checkChoice(name, state, STATES)]) ?? STATES,
    key: field('key', checkName),
    group: field('group', checkName),
    tenant: field('tenant', checkName),
    parent: field('parent', readParent),
    since,
    until,
    search: field('search', readSearch),
    cause: field('cause', readCause),
  };
}

/** Whether the filter asks for more than a topic and a state, which the stored counts can answer. */
export function isDetailed({ topic: _topic, states: _states, ...rest }: Criteria): boolean {
  return Object.values(rest).some((value) => value !== undefined);
}

/** Whether messages must be read one by one to tell which match, because no index has what is asked. */
export function isUnindexed({ states, key, group, tenant, since, until, search, cause }: Criteria): boolean {
  return Boolean(
    key || group || tenant || search || cause || ((since || until) && states.some((s) => LIVE.includes(s))),
  );
}
