import type { Command } from 'commander';
import { formatDuration } from '../core/duration.js';
import { oneLine, show, truncate } from '../core/text.js';
import type { LogView } from '../http/admin/log.js';
import type { MessageView } from '../http/admin/message.js';
import type { WaitingFor } from '../http/admin/waiting.js';
import { unlessOlderStage } from './api/calls.js';
import { messagePath } from './each-message.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

const brief = (value: unknown): string => truncate(JSON.stringify(value), 300);

/** What has become of the first step that is not saved, by its message's state. */
const NEXT_STEP = {
  ready: 'waiting',
  waiting: 'waiting',
  pending: 'running',
  failed: 'failed',
  discarded: 'not finished',
  completed: 'not run',
};

function waiting(on: WaitingFor): string {
  if (on.kind === 'signal') return `the signal ${JSON.stringify(on.signal)}${on.until ? `, until ${on.until}` : ''}`;
  if (on.kind === 'time') return on.until;
  return {
    subtasks: 'its subtasks',
    group: 'its turn in its group',
    resume: 'its topic to be resumed',
    worker: 'a worker',
  }[on.kind];
}

function logLine({ time, level, step, attempt, message, fields }: LogView): string {
  const extra = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : '';
  return `${time} ${level.padEnd(5)} ${step ? `step ${show(step)}, ` : ''}attempt ${attempt}: ${message}${extra}`;
}

function words(message: MessageView & { logs: LogView[] }): string {
  const { id, topic, state, stateTime, steps, remainingSteps, errors, subtasks, waitingFor, bytes, result } = message;
  // A stage of 0.1 does not name the step.
  const { currentStep = remainingSteps[0] } = message;
  const rows: Record<string, string[]> = {
    created: [message.createdAt],
    payload: [bytes === null ? brief(message.payload) : `${Buffer.byteLength(bytes, 'base64')} bytes`],
    key: message.key ? [message.key] : [],
    parent: message.parentId ? [message.parentId] : [],
    tenant: message.tenant ? [message.tenant] : [],
    progress: message.progress === null || message.progress === undefined ? [] : [brief(message.progress)],
    lease: message.leaseOver ? ['has run out, so its worker has probably died'] : [],
    'waits for': waitingFor ? [waiting(waitingFor)] : [],
    steps: [
      ...steps.map(({ name, ms, response, error }) =>
        error === undefined
          ? `${name}: done in ${formatDuration(ms)} → ${brief(response)}`
          : `${name}: failed: ${error}`,
      ),
      ...(message.openSteps ?? []).map(
        ({ name, state: own }) => `${name}: ${own === 'runnable' ? NEXT_STEP[state] : 'waiting'}`,
      ),
      ...remainingSteps.map((name) => `${name}: ${name === currentStep ? NEXT_STEP[state] : 'not run'}`),
    ],
    subtasks: subtasks
      ? [
          Object.entries(subtasks)
            .map(([how, many]) => `${many} ${how}`)
            .join(', '),
        ]
      : [],
    errors: errors.map(
      ({ at, attempt, step, message: why }) => `${at} ${step ? `step ${show(step)}, ` : ''}attempt ${attempt}: ${why}`,
    ),
    log: message.logs.map(logLine),
    result: result === null ? [] : [brief(result)],
    next: state === 'failed' ? [`pushpop messages:${message.failureStands ? 'rerun' : 'retry'} ${id}`] : [],
  };
  const lines = Object.entries(rows).flatMap(([label, values]) =>
    values.map((value, n) => `  ${(n === 0 ? label : '').padEnd(11)}${value}`),
  );
  return [`${topic} #${id}: ${state}${stateTime ? ` (${stateTime})` : ''}`, ...lines].map(oneLine).join('\n');
}

async function run(id: string, flags: TargetFlags): Promise<void> {
  const path = messagePath(id);
  const found = await withApi(flags, async (api) => {
    const message = await api.get<MessageView>(path);
    const log = await api.get<{ lines: LogView[] }>(`${path}/logs`).catch(unlessOlderStage);
    return { ...message, logs: log?.lines ?? [] };
  });
  print(flags, found, words);
}

export function messagesShow(program: Command): void {
  operatorCommand(program, 'messages:show <id>', 'show a message, with its steps, errors and log', [
    'messages:show 42',
    'messages:show 42 --json',
  ]).action(run);
}
