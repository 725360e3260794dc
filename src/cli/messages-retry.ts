import type { Command } from 'commander';
import { count, withSubtasks } from '../core/text.js';
import { unlessOlderStage } from './api/calls.js';
import { actOnEach, byIds } from './each-message.js';
import { actOnAll, actOnFilter, type BulkFlags, bulkFlags, countFor, countInWords, filterOf } from './filter.js';
import { operatorCommand, print, withApi } from './target.js';

/** Scripts rely on `--topic` alone asking nothing, printing `{ topic, retried }`, and working on a stage of 0.1. */
async function retryTopic(topic: string, flags: BulkFlags): Promise<void> {
  let subtasks = 0;
  const answer = await withApi(flags, async (api) => {
    const found = await countFor(api, 'retry', { topic }).catch(unlessOlderStage);
    if (!found) return api.post<{ retried: number }>('/retry', { topic });
    console.error(countInWords('retry', found));
    const [retried, along] = await actOnAll(api, 'retry', { topic, until: found.until });
    subtasks = along;
    return { topic, retried };
  });
  print(flags, answer, ({ retried }) => `Retrying ${count(retried, 'message')}${withSubtasks(subtasks)}.`);
}

function run(ids: string[], flags: BulkFlags): Promise<void> {
  if (byIds(ids, flags)) return actOnEach(ids, 'retry', 'Retrying', flags);
  const { topic, ...rest } = filterOf(flags);
  if (topic !== undefined && Object.keys(rest).length === 0 && !flags.dryRun) return retryTopic(topic, flags);
  return actOnFilter('retry', 'Retrying', flags);
}

export function messagesRetry(program: Command): void {
  bulkFlags(
    operatorCommand(program, 'messages:retry [ids...]', 'retry failed messages, each from the step that failed', [
      'messages:retry 42 43',
      'messages:retry --topic signup',
      "messages:retry --since 2027-01-04 --until 2027-01-05 --search 'timed out'",
    ]),
  ).action(run);
}
