// Gives each step of a chain the state and the signal that it was left with. The message's row has them for one step.
// If a deploy has put others in front of that one, the run keeps them until it gets there.
import type { Attempt } from '../worker/attempt.js';
import type { Left } from '../worker/kept.js';
import { otherSignal } from './changed.js';

export class Handover {
  /** What the row had, until the first step has been given it. */
  #claimed: Left | undefined;
  #ahead: Left[];
  #taken: Left | undefined;
  /** The running step's signal, until it asks for that. */
  #unasked: Left | undefined;

  /** `remaining` has the names of the steps that are still to run. */
  constructor(
    readonly attempt: Attempt,
    readonly remaining: string[],
  ) {
    const { extra } = attempt.run;
    this.#ahead = (extra.kept && attempt.run.kept.get('ahead')) || [];
    const state = attempt.encodedState;
    if (!state && !extra.signal) return;

    const step = extra.atStep ?? undefined;
    const signal = extra.signal ? { signal: extra.signal, payload: extra.signalPayload ?? null } : undefined;
    const left = { step, ...(state && { state }), ...signal };
    if (step === undefined || step === remaining[0]) this.#claimed = left;
    // The step has gone, most likely by being renamed, so the one in its place has the state.
    else if (!remaining.includes(step)) this.#claimed = state ? { state } : undefined;
    if (step === remaining[0] || (!signal && !remaining.includes(step as string))) return;
    const before = this.#ahead.find((each) => each.step === step);
    this.#keep([...this.#ahead.filter((each) => each !== before), step ? { ...before, ...left } : { ...signal }]);
  }

  enter(step: string): void {
    const { attempt, remaining } = this;
    if (!this.#claimed && this.#ahead.length === 0) {
      attempt.encodedState = undefined;
      return;
    }
    const own = { ...this.#ahead.find((left) => left.step === step), ...this.#claimed };
    attempt.encodedState = own.state;
    this.#unasked = own.step && own.signal ? { signal: own.signal, payload: own.payload } : undefined;
    attempt.resumed = {
      answerTo: (signal) => {
        this.#unasked = undefined;
        // A wait that has been renamed, or whose name was not recorded, is known by its signal.
        this.#taken = this.#ahead.find((left) => left.signal === signal && !remaining.includes(left.step as string));
        if (own.signal === signal) return own.payload;
        if (!this.#taken && own.signal) attempt.leave(attempt.failure(otherSignal(step, own.signal, signal)));
        return this.#taken?.payload;
      },
    };
  }

  /** For a step that has returned, before it is saved. */
  leave(step: string): void {
    this.#claimed = undefined;
    const rest = this.#ahead.filter((left) => left.step !== step && left !== this.#taken);
    // A step that is named by its position may have taken the name of the one that waited.
    if (this.#unasked && /^\d+$/.test(step)) this.#keep([...rest, this.#unasked]);
    else if (rest.length < this.#ahead.length) this.#keep(rest);
    this.#unasked = undefined;
  }

  #keep(ahead: Left[]): void {
    this.#ahead = ahead;
    this.attempt.run.kept.set('ahead', ahead);
  }
}
