// Moving from one part of a message's work to the next: a job's steps, or a task's handler and its `onFinish`.

import { PushpopError } from '../core/errors.js';
import { toJson } from '../queue/payload.js';
import { asPreview, type Outgoing } from '../queue/push.js';
import { type BatchEnd, endedBatches } from '../queue/subtasks.js';
import type { Attempt, Definition } from './attempt.js';
import { judge } from './children.js';
import { commit } from './commit.js';
import type { SavedStep } from './saved.js';
import { Subtasks } from './subtasks.js';
import { encodeValue } from './values.js';

/** Stores the state of a message's own attempt, with all else that its run has yet to keep. False if the lease is lost. */
export async function storeState({ run, session, step }: Attempt, state: string | undefined): Promise<boolean> {
  const save = run.saving([], state, step);
  const held = await session.writer.write(run.lease, save);
  run.stored(save);
  return held;
}

export async function saveState(attempt: Attempt, value: unknown): Promise<void> {
  const state = encodeValue('the state', value);
  attempt.checkOpen('setState');
  if (attempt.keepState) await attempt.keepState(state);
  else if (!(await storeState(attempt, state))) throw attempt.lose();
  attempt.encodedState = state;
}

const LARGEST_PROGRESS = 64 * 1024;

/** Checks a value for `ctx.progress`, and gives its JSON. */
export function progressOf(value: unknown): string {
  const json = toJson('the progress', value);
  if (Buffer.byteLength(json) <= LARGEST_PROGRESS) return json;
  throw new PushpopError('LIMIT', 'the progress is over the limit of 64 KiB. Store a count or a short text.');
}

export async function saveProgress(attempt: Attempt, value: unknown): Promise<void> {
  const progress = progressOf(value);
  attempt.checkOpen('progress');
  if (!(await attempt.session.writer.write(attempt.run.lease, { kind: 'noted', progress }))) throw attempt.lose();
}

export function addSubtask(attempt: Attempt, message: Outgoing, target: Definition): void {
  attempt.checkOpen('subtask');
  const subtasks =
    attempt.subtasks ?? new Subtasks({ topic: attempt.definition.topic, group: attempt.run.extra.group });
  subtasks.add(attempt.marksPushes ? asPreview(message) : message, target);
  attempt.subtasks = subtasks;
}

/** The stored form of the step that has just returned `response`, which `encodeValue` wrote. */
export function stepRecord(attempt: Attempt, name: string, response: string, more?: Partial<SavedStep>): string {
  const { subtasks, waited, timer } = attempt;
  const fields = JSON.stringify({
    subtasks: subtasks?.count,
    signalled: waited === 'signal' || undefined,
    slept: waited === 'sleep' || undefined,
    ...more,
  }).slice(1, -1);
  return `{"name":${JSON.stringify(name)},"ms":${Math.round(timer.elapsed)}${fields && `,${fields}`},"response":${response}}`;
}

/** Whether the attempt's outcome is already decided, so that what the handler returned must not be saved. */
export function isDecided(attempt: Attempt): boolean {
  return attempt.aborted !== undefined || attempt.intent !== undefined;
}

/**
 * Saves a finished step, and resolves to whether the next may start in this attempt. It may not when the step made
 * subtasks, which it must wait for, or when the worker is stopping.
 */
export async function saveStep(attempt: Attempt, record: string): Promise<boolean> {
  const { run, session } = attempt;
  attempt.timer.stop();
  if (attempt.subtasks) {
    const subtasks = await attempt.subtasks.validated();
    attempt.intent = {
      status: 'waiting',
      on: { save: run.saving([record]), subtasks, reservation: session.reservation },
    };
    return false;
  }
  const save = run.saving([record]);
  if (!(await commit(attempt, save))) throw attempt.lose();
  run.stored(save);
  run.saved.addStep(record);
  attempt.advance();
  if (session.stopping) attempt.intent = { status: 'released' };
  return !isDecided(attempt);
}

/** How soon a message looks again when one of its subtasks was revived just as it woke. */
const REVIVED = 1000;

/**
 * After a wait, learns how the last step's subtasks ended, or that it must make its call again. Unless `tolerant`, a
 * failure among them fails this message too.
 */
export async function reviewSubtasks(attempt: Attempt, tolerant: boolean): Promise<BatchEnd | 'again' | undefined> {
  const { run, session, definition } = attempt;
  const last = run.saved.steps.at(-1);
  if (!last?.subtasks) return undefined;
  const batch = run.saved.steps.length;
  const end = (await session.writer.persistently(() => endedBatches(session.queue.db, run.id, [batch]))).get(batch);
  if (!end) return attempt.leave({ status: 'deferred', delay: REVIVED });

  const verdict = judge(end, last.call === true);
  if (verdict === 'again') return verdict;
  attempt.reviewed = { batch, counts: end.counts };
  if (verdict === 'succeeded') return end;
  // The step after is there to deal with subtasks that did not complete, and would take this one for a success.
  if (tolerant && !(last.call && end.counts.completed > 0)) return undefined;
  const step = definition.kind === 'job' ? { step: last.name } : {};
  // The code tells a retry to revive the subtasks too.
  return attempt.leave({ status: 'failed', error: { ...step, ...verdict, code: 'SUBTASK_FAILED' } });
}
