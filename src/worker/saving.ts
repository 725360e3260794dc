// Saves a handler's state, and each part of a message's work: a job's steps, or a task's handler and its `onFinish`.

import type { Attempt } from './attempt.js';
import { commit } from './commit.js';
import { checkUncommitted } from './commit-with.js';
import type { SavedStep } from './saved.js';
import { encodeValue } from './values.js';

/** Stores the state of a message's own attempt, with all else that its run has yet to keep. False if the lease is lost. */
export async function storeState({ run, worker, step }: Attempt, state: string | undefined): Promise<boolean> {
  const save = run.saving([], state, step);
  const held = await worker.writer.write(run.lease, save);
  run.stored(save);
  return held;
}

export async function saveState(attempt: Attempt, value: unknown): Promise<void> {
  const state = encodeValue('the state', value);
  attempt.checkOpen('setState');
  if (attempt.commitment) await checkUncommitted(attempt, 'setState');
  if (attempt.keepState) await attempt.keepState(state);
  else if (!(await storeState(attempt, state))) throw attempt.lose();
  attempt.encodedState = state;
}

/** The stored form of the step that has just returned `response`, which `encodeValue` wrote. */
export function stepRecord(attempt: Attempt, name: string, response: string, more?: Partial<SavedStep>): string {
  const { subtasks, waited, timer, alert } = attempt;
  const fields = JSON.stringify({
    subtasks: subtasks?.count,
    signalled: waited === 'signal' || undefined,
    slept: waited === 'sleep' || undefined,
    alert,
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
  const { run, worker } = attempt;
  attempt.timer.stop();
  // If `ctx.commitWith` has stored the step already, the database passes over it.
  if (attempt.subtasks) {
    const subtasks = await attempt.subtasks.validated();
    attempt.intent = {
      status: 'waiting',
      on: { kind: 'parked', save: run.saving([record]), subtasks, reservation: worker.reservation },
    };
    return false;
  }
  const save = run.saving([record]);
  if (!(await commit(attempt, save))) throw attempt.lose();
  run.stored(save);
  run.saved.addStep(record);
  attempt.advance();
  if (worker.stopping) attempt.intent = { status: 'released' };
  return !isDecided(attempt);
}
