// The filter's flags, and acting on every message that they match.
import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import { count, withSubtasks } from '../core/text.js';
import type { Counted, Surveyed } from '../http/admin/operator.js';
import type { BulkAction, Slice } from '../postgres/client/bulk.js';
import type { MessageFilter } from '../postgres/operator/filter.js';
import type { Count } from '../postgres/operator/list.js';
import { type Api, unlessOlderStage } from './api/calls.js';
import { isoTime } from './flags.js';
import { print, type TargetFlags, withApi } from './target.js';

const FIELDS = ['topic', 'state', 'key', 'group', 'tenant', 'parent', 'since', 'until', 'search'] as const;

export type Filter = Partial<Record<(typeof FIELDS)[number], string>>;
export type BulkFlags = TargetFlags & Filter & { yes?: boolean; dryRun?: boolean };

export function filterFlags(command: Command): Command {
  return command
    .option('--topic <topic>', 'only this topic or job')
    .option('--state <state>', 'ready, pending, waiting, completed, discarded or failed')
    .option('--key <key>', 'only those with this key')
    .option('--group <group>', 'only those of this group')
    .option('--tenant <tenant>', 'only those of this tenant')
    .option('--parent <id>', "only this message's subtasks")
    .option('--since <time>', 'only those that ended, or else were pushed, at or after this', isoTime('--since'))
    .option('--until <time>', 'only those that ended, or else were pushed, before this', isoTime('--until'))
    .option('--search <text>', 'only those with this text in the key, the payload or the last error');
}

export function bulkFlags(command: Command): Command {
  return filterFlags(command)
    .option('--dry-run', 'count what the filter matches, and change nothing')
    .option('-y, --yes', 'do not ask first, as it does in a terminal');
}

export function filterOf(flags: Filter): Filter {
  return Object.fromEntries(FIELDS.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}

/** How many of the filter's messages the action would take. What it would leave is said at once. */
export async function countFor(api: Api, action: BulkAction, filter: Filter): Promise<Counted> {
  const { criteriaFor, leftInWords } = await import('../postgres/client/bulk.js');
  const { states } = criteriaFor(action, filter as MessageFilter);
  const surveyed = await api.get<Surveyed>(`/count/${action}`, filter).catch(unlessOlderStage);
  const left = surveyed?.left;
  if (left?.count) console.error(`${leftInWords(action, left.count)} ${left.ids.join(', ')}.`);
  const counts = surveyed
    ? [surveyed]
    : await Promise.all(states.map((state) => api.get<Counted>('/count', { ...filter, state })));
  return {
    count: counts.reduce((sum, each) => sum + each.count, 0),
    complete: counts.every((each) => each.complete),
    until: counts.map((each) => each.until).sort()[0] as string,
  };
}

export const countInWords = (action: BulkAction, found: Count): string =>
  `${found.complete ? '' : 'At least '}${count(found.count, 'message')} to ${action}.`;

/** Repeats the request until nothing is left, and resolves to how many matches and how many other subtasks it took. */
export async function actOnAll(
  api: Api,
  action: BulkAction,
  filter: Filter,
): Promise<[done: number, subtasks: number]> {
  let [done, subtasks] = [0, 0];
  let cursor: string | null = null;
  try {
    do {
      const slice: Slice = await api.post<Slice>(`/messages/${action}`, { filter, cursor });
      done += slice.count;
      subtasks += slice.subtasks ?? 0;
      cursor = slice.cursor;
    } while (cursor !== null);
  } catch (error) {
    if (done > 0) console.error(`pushpop: stopped after ${count(done, 'message')}. Run it again for the rest.`);
    throw error;
  }
  return [done, subtasks];
}

/** Only a person at a terminal is asked, so a script never waits for an answer. */
async function agreed({ yes, json }: BulkFlags): Promise<boolean> {
  if (yes || json || !process.stdin.isTTY || !process.stdout.isTTY) return true;
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question('Go ahead? [y/N] ').catch(() => ''), closed]);
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}

/** Shows the count, and then acts on what was counted. `verb` starts the line that says what was done. */
export function actOnFilter(action: BulkAction, verb: string, flags: BulkFlags): Promise<void> {
  const filter = filterOf(flags);
  return withApi(flags, async (api) => {
    const { until, ...found } = await countFor(api, action, filter);
    if (flags.dryRun) return print(flags, found, () => countInWords(action, found));
    console.error(countInWords(action, found));
    const none = found.complete && found.count === 0;
    if (!none && !(await agreed(flags))) {
      console.error('Nothing was changed.');
      process.exitCode = 1;
      return;
    }
    const [done, subtasks] = none ? [0, 0] : await actOnAll(api, action, { ...filter, until });
    print(flags, { count: done }, () => `${verb} ${count(done, 'message')}${withSubtasks(subtasks)}.`);
  });
}
