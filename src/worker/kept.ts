import type { Judged, SavedStep } from './saved.js';
import type { StoredValue } from './values.js';

/** What a chain's step had when it was left. Release 0.2 does not record whose it is. */
export interface Left {
  step?: string;
  state?: string;
  signal?: string;
  /** The signal's payload as JSON, or null after a time-out. */
  payload?: string | null;
}

interface Values {
  /** What the schema made of the payload. */
  input?: StoredValue | 'payload';
  /** The steps behind `ctx.previous`, once it has been read. */
  previous?: SavedStep[] | null;
  /** For the steps that a deploy has put others in front of. */
  ahead?: Left[];
  /** How often each step has sent something, and then deferred itself or waited. */
  rounds?: [place: string, count: number][];
  /** Set by the tick, for a check that has replaced another: how many attempts that one had made. */
  tries?: number;
  /** Set by the tick, for a run that it has started at an alert: whether it repeats the last check, or has no data. */
  due?: { step: string; again: boolean };
  /** What each `escalate` step is for, with the position of its alert among the saved steps. */
  escalated?: (Judged & { place: string; at: number })[];
}

/** What a run has seen, and must see again when it goes on. A change is stored with the run's next save. */
export class Kept {
  readonly #values: Values;
  #changed = false;
  #json: string | undefined;

  constructor(stored: string | null | undefined) {
    this.#values = stored ? JSON.parse(stored) : {};
  }

  get<Name extends keyof Values>(name: Name): Values[Name] {
    return this.#values[name];
  }

  set<Name extends keyof Values>(name: Name, value: Values[Name]): void {
    this.#values[name] = value;
    this.#changed = true;
    this.#json = undefined;
  }

  /** All of it as JSON, if any of it has yet to be stored. */
  get unstored(): string | undefined {
    if (this.#changed) this.#json ??= JSON.stringify(this.#values);
    return this.#json;
  }

  stored(json: string): void {
    if (json !== this.#json) return;
    this.#changed = false;
    this.#json = undefined;
  }
}
