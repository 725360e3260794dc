import { formatDuration } from '../core/duration.js';
import type { Attempt } from '../worker/attempt.js';
import type { Outcome } from '../worker/outcome.js';

const CODE = 'DEADLINE';

/**
 * How a consumer spends its time. It starts work only in the first half, so a step of up to half an invocation is never
 * cut off. A longer one may be, once: it then runs at the very start of an invocation, and fails if that is not enough.
 */
export class Deadline {
  /** Milliseconds from now until no more is started, and again from then until what still runs is cut off. */
  readonly half: number;
  readonly #freshUntil: number;

  /** `left` is the time until the handler must be done. Some is kept back to wind down, write and hand over. */
  constructor(left: number) {
    const usable = Math.max(0, left - Math.min(15_000, Math.max(left / 10, Math.min(2000, left / 2))));
    this.half = usable / 2;
    this.#freshUntil = performance.now() + Math.min(this.half, Math.max(500, usable / 50));
  }

  admits(attempt: Attempt): boolean {
    return attempt.run.saved.lastErrorCode !== CODE || attempt.run.claim.sentAt <= this.#freshUntil;
  }

  /** The outcome for a run that is still going when time is up. */
  cut(attempt: Attempt): Outcome {
    const error = { name: 'Deadline', code: CODE, ...(attempt.step === undefined ? {} : { step: attempt.step }) };
    const subject = attempt.step === undefined ? 'the handler' : `step "${attempt.step}"`;
    const ran = formatDuration(attempt.timer.elapsed);
    const wasAdmitted = attempt.run.saved.lastErrorCode === CODE && attempt.run.saved.atClaimedStep;
    if (attempt.timer.beganAt > this.#freshUntil && !wasAdmitted) {
      const message = `${subject} was cut off after ${ran} by the function's deadline, and runs again at the start of the next.`;
      return { status: 'released', error: { ...error, message } };
    }
    const message = `${subject} is too long for one invocation: it was still running after ${ran}. Split it into steps or subtasks, or save progress with ctx.setState and call ctx.defer.`;
    return { status: 'failed', error: { ...error, message } };
  }
}
