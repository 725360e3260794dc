import type { Command } from 'commander';
import { actOnEach, byIds } from './each-message.js';
import { actOnFilter, type BulkFlags, bulkFlags } from './filter.js';
import { operatorCommand } from './target.js';

export function messagesWake(program: Command): void {
  bulkFlags(
    operatorCommand(
      program,
      'messages:wake [ids...]',
      "end a message's delay or sleep now, or by a filter, retry waits",
      ['messages:wake 42', 'messages:wake --topic signup'],
    ),
  ).action((ids: string[], flags: BulkFlags) =>
    byIds(ids, flags) ? actOnEach(ids, 'wake', 'Woke', flags) : actOnFilter('wake', 'Woke', flags),
  );
}
