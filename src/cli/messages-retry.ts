import type { Command } from 'commander';
import { invalid } from '../core/errors.js';
import { count } from '../core/text.js';
import { actOnEach } from './each-message.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

async function run(ids: string[], flags: TargetFlags & { topic?: string }): Promise<void> {
  const { topic } = flags;
  if (ids.length > 0 === (topic !== undefined))
    throw invalid("give the messages' ids, or --topic for all of its failed ones.");
  if (topic === undefined) return actOnEach(ids, 'retry', 'Retrying', flags);
  const answer = await withApi(flags, (api) => api.post<{ retried: number }>('/retry', { topic }));
  print(flags, answer, ({ retried }) => `Retrying ${count(retried, 'message')}.`);
}

export function messagesRetry(program: Command): void {
  operatorCommand(program, 'messages:retry [ids...]', 'retry failed messages, each from the step that failed', [
    'messages:retry 42 43',
    'messages:retry --topic signup',
  ])
    .option('--topic <topic>', "all of this topic's failed messages")
    .action(run);
}
