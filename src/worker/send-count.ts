import { DELIVERY_SIGNAL } from '../sends/records.js';
import type { Kept } from './kept.js';
import type { Outcome } from './outcome.js';

/**
 * Numbers the sends of one attempt at a step, so that a retry's are known for the same ones. A step that sends, and then
 * defers or waits, means to send again when it goes on. That begins a new round, unless it waits for that send's result.
 */
export class SendCount {
  /** Set once a send has gone to all of its recipients. */
  completed = false;
  readonly #counts = new Map<string, number>();

  /** `place` tells the step from the run's others. */
  constructor(
    readonly kept: Kept,
    readonly place: string,
  ) {}

  /** How often this attempt has asked the same of `what` before. */
  count(what: string): number {
    const count = this.#counts.get(what) ?? 0;
    this.#counts.set(what, count + 1);
    return count;
  }

  /** What tells the next send that is described by `what` from every other of its run. */
  next(what: string): unknown[] {
    return [this.place, this.#rounds().get(this.place) ?? 0, what, this.count(what)];
  }

  /** Notes that the step has chosen to leave. */
  leave(outcome: Outcome): void {
    const [signal] = outcome.status === 'waiting' && 'signals' in outcome.on ? (outcome.on.signals?.keys() ?? []) : [];
    const goesOn = outcome.status === 'deferred' || (signal !== undefined && !signal.startsWith(DELIVERY_SIGNAL));
    if (!this.completed || !goesOn) return;
    const rounds = this.#rounds();
    this.kept.set('rounds', [...rounds.set(this.place, (rounds.get(this.place) ?? 0) + 1)]);
    this.completed = false;
  }

  #rounds(): Map<string, number> {
    return new Map(this.kept.get('rounds'));
  }
}
