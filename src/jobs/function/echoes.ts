// A function job's code outside steps runs again at each replay, and so logs again. Those lines are stored only once.
import { MOST_LINES, type Unstored } from '../../message/log-lines.js';
import type { Attempt } from '../../worker/attempt.js';

/** Holds a replay's lines back until what the function does next shows whether it has been here before. */
export class Echoes {
  #held: Unstored[] | undefined;

  constructor(
    readonly attempt: Attempt,
    replaying: boolean,
  ) {
    if (replaying) this.#held = [];
  }

  add(line: Unstored): void {
    if (!this.#held) this.attempt.run.lease.log(line);
    else if (this.#held.push(line) > MOST_LINES) this.#held.shift();
  }

  /** Decides on the lines that are held: they are dropped if they are `old`, and else stored. */
  resolve(old: boolean): void {
    if (!this.#held?.length) return;
    for (const line of this.#held.splice(0)) if (!old) this.attempt.run.lease.log(line);
  }

  /** From here on, every line is new. */
  caughtUp(): void {
    this.#held = undefined;
  }
}
