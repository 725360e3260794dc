import type { Command } from 'commander';
import { actOnEach } from './each-message.js';
import { operatorCommand, type TargetFlags } from './target.js';

export function messagesCancel(program: Command): void {
  operatorCommand(program, 'messages:cancel <ids...>', 'cancel messages, with their subtasks', [
    'messages:cancel 42 43',
  ]).action((ids: string[], flags: TargetFlags) => actOnEach(ids, 'cancel', 'Cancelled', flags));
}
