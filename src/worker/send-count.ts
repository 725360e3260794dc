import type { Kept } from './kept.js';

/**
 * Numbers the sends of one attempt at a step, so that a retry's are known for the same ones. A step that sends, and then
 * defers or waits, means to send again when it goes on. That begins a new round.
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

  /** What tells the next send to `whom` from every other of its run. */
  next(whom: string): unknown[] {
    const count = this.#counts.get(whom) ?? 0;
    this.#counts.set(whom, count + 1);
    return [this.place, this.#rounds().get(this.place) ?? 0, whom, count];
  }

  /** Notes that the step has chosen to leave. */
  leave(): void {
    if (!this.completed) return;
    const rounds = this.#rounds();
    this.kept.set('rounds', [...rounds.set(this.place, (rounds.get(this.place) ?? 0) + 1)]);
    this.completed = false;
  }

  #rounds(): Map<string, number> {
    return new Map(this.kept.get('rounds'));
  }
}
