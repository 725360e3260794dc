// A deploy may change a job while one of its runs is under way. These are the changes that the run cannot follow.
import { PermanentError } from '../core/errors.js';
import { show } from '../core/text.js';
import type { Run } from '../worker/run.js';

export function changed(what: string): PermanentError {
  return new PermanentError(
    `the job has changed under this run: ${what}. Undo that change and retry the run, or rerun it.`,
  );
}

export function otherSignal(step: string, was: string, is: string): PermanentError {
  return changed(`it was waiting for the signal ${show(was)}, and step ${show(step)} now waits for ${show(is)}`);
}

/** Whether a state is a function job's notes on its open steps. */
export function isNotes(state: string | null | undefined): boolean {
  return state?.startsWith('[{"openSteps":') ?? false;
}

/** Whether a state is that of a sleep, which is its end and nothing else. */
export function isSleep(state: string | null | undefined): boolean {
  return state?.startsWith('[{"until":1},["Date",') ?? false;
}

/** Both forms can go on from steps that simply returned. All else is stored in a way that only one of them reads. */
export function checkForm(
  { saved: { steps }, extra: { state, signal, atStep } }: Run,
  form: 'chain' | 'function',
): void {
  if (form === 'chain') {
    if (isNotes(state) || steps.some(({ n, error, batch }) => n || error || batch))
      throw changed('it began as a function, and is now a chain of steps');
    return;
  }
  const last = steps.at(-1);
  if (!isNotes(state) && ((atStep && state) || isSleep(state) || signal || (last?.subtasks && !last.batch)))
    throw changed('it began as a chain of steps, and is now a function');
}
