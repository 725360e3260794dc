// What a command prints while jobs run.
import { formatDuration } from '../core/duration.js';
import { createLogger, type LogSink, logWhole, textSink } from '../core/log.js';
import { redact } from '../core/secrets.js';
import { truncate } from '../core/text.js';
import { recordError } from '../message/errors.js';
import { recordResult } from '../message/result.js';
import type { Attempt, Observer } from '../worker/attempt.js';
import type { Outcome } from '../worker/outcome.js';
import { userFrames } from './frames.js';

const LINE = 100;

/** `textSink`, with an error's stack trace cut down to the user's own frames. */
export const consoleSink: LogSink = (entry) => {
  const { level, detail } = entry;
  const isStack = level === 'error' && typeof detail === 'string' && /^\s+at /m.test(detail);
  textSink(isStack ? { ...entry, detail: userFrames(detail).join('\n') || undefined } : entry);
};

export const log = createLogger(consoleSink);

/** Logs an error that no handler's promise carried. `what` says what became of it. */
export function logStray(what: string, thrown: unknown): void {
  const { message, stack } = recordError(thrown);
  log.error(`${what}: ${message}`, { detail: stack?.includes('\n') ? stack : undefined });
}

function picture(value: unknown, whole: boolean): { text: string; detail?: string } {
  const json = recordResult(value);
  if (json === null) return { text: '' };
  // Redacted before it is cut, as half a secret would not be recognised.
  const line = redact(json);
  if (!whole || line.length <= LINE) return { text: ` → ${truncate(line, LINE)}` };
  return { text: ' →', detail: JSON.stringify(JSON.parse(json), null, 2) };
}

/** The worker itself logs the outcomes that are left out here. */
function words(attempt: Attempt, outcome: Outcome): string | undefined {
  switch (outcome.status) {
    case 'completed':
      return attempt.definition.kind === 'job' && outcome.result === false
        ? 'completed, as a step returned false'
        : 'completed';
    case 'discarded':
      return 'discarded';
    case 'deferred':
      return `runs again in ${formatDuration(outcome.delay)}`;
    case 'waiting':
      return 'waiting';
    case 'released':
      return 'handed back to the queue';
    default:
      return undefined;
  }
}

/** Prints a line for each step and each outcome. A long response is cut to fit its line, unless `whole` is set. */
export function printProgress({ whole = false } = {}): Observer {
  return {
    onStep(attempt, response) {
      const { text, detail } = picture(response, whole);
      logWhole(attempt.log.info, `done in ${formatDuration(attempt.timer.elapsed)}${text}`, detail);
    },
    onOutcome(attempt, outcome) {
      const message = words(attempt, outcome);
      if (!message) return;
      const { kind, topic } = attempt.definition;
      const result = kind === 'task' && outcome.status === 'completed' ? outcome.result : undefined;
      const { text, detail } = picture(result, whole);
      logWhole(
        createLogger(consoleSink, () => ({ job: topic, id: attempt.run.id })),
        `${message}${text}`,
        detail,
      );
    },
  };
}
