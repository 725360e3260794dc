// Which failed steps `queue.retry` runs again.
import { PermanentError } from '../../core/errors.js';
import { recordError } from '../../message/errors.js';
import { isStepFailure } from '../../worker/outcome.js';
import type { Run } from '../../worker/run.js';
import type { SavedStep } from '../../worker/saved.js';
import type { StepError } from '../../worker/step-error.js';
import { encodeNotes, type Notes } from './open-step.js';
import type { Request } from './request.js';

/** Any other error may be a mistake in the function's own code, which a deploy can mend. */
function isBecauseOf(thrown: unknown, failed: [Request, SavedStep][]): boolean {
  if (isStepFailure(thrown) || thrown instanceof PermanentError) return true;
  const { message } = recordError(thrown);
  return failed.some(([, { error }]) => error?.message && message.includes(error.message));
}

/**
 * A function that is told of a failure, asks for another step and is given that one's outcome has dealt with the failure,
 * perhaps by undoing its work. No step from before that point may then run again, even one whose own failure comes later.
 * To ask alone is not enough: a limiter starts its next step as the function ends.
 */
export class Failures {
  readonly #failed: [Request, SavedStep][] = [];
  #told = false;
  #wentOnAt = 0;
  #firstUnhandled = 0;

  saved(request: Request, step: SavedStep): void {
    if (step.error) this.#failed.push([request, step]);
  }

  /** Gives the request's `wentOnAt`. */
  requested(index: number): number {
    if (this.#told) this.#wentOnAt = index;
    this.#told = false;
    return this.#wentOnAt;
  }

  handedBack({ wentOnAt }: Request, step: SavedStep): void {
    this.#firstUnhandled = Math.max(this.#firstUnhandled, wentOnAt);
    this.#told ||= step.error !== undefined;
  }

  /** What a run stores if it fails, having left `open` and perhaps thrown. Its failed steps are open again. */
  forRetry(open: Notes, ending?: { error: unknown }): Run['onFailure'] {
    const failed = ending ? this.#failed : [];
    const again = failed.filter(([{ index }, { error }]) => index >= this.#firstUnhandled && error?.retry !== false);
    const notes = new Map(open);
    // A step that failed over its subtasks goes back to waiting for them. Any other gets back its state and signal.
    for (const [{ key }, { error: _, batch, left, ...step }] of again)
      notes.set(key, batch ? { pending: { ...step, batch } } : { ...left });

    const meant = ending && isBecauseOf(ending.error, failed);
    const stands = meant && failed.length > 0 && again.length === 0;
    const batches = [...notes.values()].flatMap(({ pending }) => pending?.batch ?? []);
    const blamed = (ending?.error as Partial<StepError> | undefined)?.step;
    const { attempt } = failed.findLast(([{ name }]) => name === blamed)?.[1] ?? {};
    return { attempt, state: encodeNotes(notes), retry: stands ? false : batches.length > 0 ? batches : undefined };
  }
}
