// The saved outcomes that a function has asked for. They are handed back one at a time, in the order in which they were
// saved, and the function gets a whole turn of the event loop after each. So it takes the same path on every replay.
import type { Run } from '../../worker/run.js';
import type { SavedStep } from '../../worker/saved.js';
import { StepError } from '../../worker/step-error.js';
import { decodeValue } from '../../worker/values.js';
import { Failures } from './failures.js';
import type { Request } from './request.js';
import { withoutStrays } from './strays.js';

interface Answer {
  position: number;
  request: Request;
  step: SavedStep;
}

export class Answers {
  readonly failures = new Failures();
  /** The last step with subtasks that has been handed back. */
  withSubtasks: SavedStep | undefined;
  /** How many have been handed back since the function last asked for a step. */
  unused = 0;
  /** How many steps have been asked for and not handed back. */
  outstanding = 0;
  /** The last first, once they are sorted. */
  readonly #waiting: Answer[] = [];
  #sorted = true;
  #firstUnused = 0;

  constructor(readonly run: Run) {}

  /** When the first of the unused was saved, unless this attempt did that. */
  get unusedSince(): number | undefined {
    const at = this.run.extra.steps?.[this.#firstUnused]?.at;
    return at === undefined ? undefined : Date.parse(at);
  }

  requested(): void {
    this.unused = 0;
    this.outstanding++;
  }

  add(request: Request, position: number, step = this.run.saved.steps[position] as SavedStep): void {
    this.failures.saved(request, step);
    this.#sorted = this.#waiting.push({ position, request, step }) === 1;
  }

  next(): Answer | undefined {
    if (!this.#sorted) this.#waiting.sort((a, b) => b.position - a.position);
    this.#sorted = true;
    return this.#waiting.pop();
  }

  handBack({ request, position, step }: Answer): void {
    this.failures.handedBack(request, step);
    if (step.batch) this.withSubtasks = step;
    if (this.unused++ === 0) this.#firstUnused = position;
    const { name, error, response } = step;
    // The stored response is dropped, since the function gets it only once. A long run would otherwise hold two of each.
    if (!error) step.response = [];
    const settle = () => (error ? request.reject(new StepError(name, error)) : request.resolve(decodeValue(response)));
    // A function that awaits one step at a time has no helper under way.
    if (--this.outstanding > 0 || error) withoutStrays(settle);
    else settle();
  }
}
