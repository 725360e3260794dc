import type { Command } from 'commander';
import type { ScheduleViews } from '../http/admin/status.js';
import { cursorFlag, limitFlag } from './flags.js';
import { more, table } from './table.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

type Flags = TargetFlags & { topic?: string; tenant?: string; limit?: number; cursor?: string };

function words({ schedules, cursor }: ScheduleViews): string {
  if (schedules.length === 0) return "No schedule is stored. A job's own is stored when its worker starts.";
  const rows = schedules.map(({ name, topic, declared, description, nextRunAt, overdue, removed }) => [
    ...[name, topic, declared ? 'in code' : 'at run time', description, nextRunAt?.replace('.000Z', 'Z') ?? 'none'],
    overdue ? 'overdue' : removed ? 'taken out of the code' : '',
  ]);
  return table(['name', 'topic', 'made', 'runs', 'next run', ''], rows) + more(cursor);
}

async function run(flags: Flags): Promise<void> {
  const { topic, tenant, limit, cursor } = flags;
  const query = { topic, tenant, limit, cursor };
  print(flags, await withApi(flags, (api) => api.get<ScheduleViews>('/schedules', query)), words);
}

export function schedules(program: Command): void {
  operatorCommand(program, 'schedules', 'list the stored schedules, with their next runs', [
    'schedules',
    'schedules --tenant acme --json',
  ])
    .option('--topic <topic>', 'only those of this topic or job')
    .option('--tenant <tenant>', 'only those of this tenant')
    .addOption(limitFlag())
    .addOption(cursorFlag())
    .action(run);
}
