// A message's log, as operators are shown it.
import type { LogLine } from '../../message/log-lines.js';
import type { Operator } from './operator.js';
import { iso, withoutSecrets } from './views.js';

export type LogView = Omit<LogLine, 'time'> & { time: string };

export const logView = (lines: LogLine[]): LogView[] =>
  withoutSecrets(lines.map((line) => ({ ...line, time: iso(line.time) })));

/** Refuses an id that no message has. */
export async function readLog(operator: Operator, id: string): Promise<LogView[]> {
  const lines = await operator.queue.logs(id);
  if (lines.length === 0) await operator.message(id);
  return logView(lines);
}
