import type { Command } from 'commander';
import { formatDuration } from '../core/duration.js';
import { STATES } from '../message/info.js';
import type { TopicStats } from '../message/stats.js';
import { table } from './table.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

function words({ topics }: { topics: TopicStats[] }): string {
  if (topics.length === 0) return 'There are no messages yet. Push one with: pushpop push <topic> <payload>';
  const rows = topics.map((each) => [
    each.topic,
    ...STATES.map((state) => each[state]),
    each.oldestAge > 0 ? formatDuration(each.oldestAge) : '',
    each.paused ? 'paused' : '',
  ]);
  return table(['topic', ...STATES, 'oldest', ''], rows);
}

export function stats(program: Command): void {
  operatorCommand(program, 'stats', "count each topic's messages by state", [
    'stats',
    'stats --url https://example.com --json',
  ]).action(async (flags: TargetFlags) =>
    print(flags, await withApi(flags, (api) => api.get<{ topics: TopicStats[] }>('/topics')), words),
  );
}
