import type { Command } from 'commander';
import { formatDuration } from '../core/duration.js';
import type { Summary } from '../postgres/operator/summaries.js';
import { type Filter, filterFlags, filterOf } from './filter.js';
import { integer } from './flags.js';
import { moment, more, table } from './table.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

type Flags = TargetFlags & Filter & { limit?: number; cursor?: string };

interface Page {
  messages: Summary[];
  cursor: string | null;
}

/** A plugin's error starts with its name, which is often the step's too. */
function withStep({ step, message }: NonNullable<Summary['error']>): string {
  return step && !message.startsWith(`${step}: `) ? `${step}: ${message}` : message;
}

function words({ messages, cursor }: Page): string {
  if (messages.length === 0) return 'No message fits.';
  const used = (['key', 'tenant'] as const).filter((name) => messages.some((message) => message[name]));
  const rows = messages.map((message) => {
    const { id, topic, state, stateTime, attempt, duration, error, payload, match } = message;
    return [
      ...[id, topic, state, moment(stateTime), attempt],
      typeof duration === 'number' ? formatDuration(duration) : '',
      ...used.map((name) => message[name] ?? ''),
      error && state !== 'completed'
        ? withStep(error)
        : match?.before.startsWith('…')
          ? match.before + match.text + match.after
          : payload,
    ];
  });
  return (
    table(['id', 'topic', 'state', 'time', 'attempt', 'duration', ...used, 'error, or else payload'], rows) +
    more(cursor)
  );
}

async function run(flags: Flags): Promise<void> {
  const query = { ...filterOf(flags), limit: flags.limit };
  const found = await withApi(flags, async (api) => {
    let page = await api.get<Page>('/messages', { ...query, cursor: flags.cursor });
    // A search gives up after a second, and may have found nothing yet.
    while (page.messages.length === 0 && page.cursor)
      page = await api.get<Page>('/messages', { ...query, cursor: page.cursor });
    return page;
  });
  print(flags, found, words);
}

export function messagesList(program: Command): void {
  filterFlags(
    operatorCommand(program, 'messages:list', 'list messages, newest first', [
      'messages:list --state failed',
      'messages:list --search 1234',
      'messages:list --topic signup --since 2027-01-04 --json',
    ]),
  )
    .option('--limit <count>', 'how many (default: 50)', integer('--limit', 1, 1000))
    .option('--cursor <cursor>', 'the page after the one that printed this')
    .action(run);
}
