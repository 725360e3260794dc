// The steps of a function job that wait: which of them can go on, and what the run is parked for.
import { TURN_SIGNAL } from '../../alerts/records.js';
import { MINUTE } from '../../core/duration.js';
import type { Listening, Suspension } from '../../store/extensions.js';
import type { SubtasksEnd } from '../../store/held.js';
import type { Clock } from './clock.js';
import type { Journal } from './journal.js';
import { limitOf, type OpenStep, stateOf } from './open-step.js';
import type { Request } from './request.js';

/** A wait that is over, since a time. `end` is there if its subtasks have ended, and `late` if its own time-out has. */
export interface Due {
  request: Request;
  since: number;
  end?: SubtasksEnd | undefined;
  late?: boolean;
}

/** With more calls than this side by side, the run does not wake for each. */
const MANY = 32;

const finite = (time: number): number | null => (Number.isFinite(time) ? time : null);

export class Waits {
  /** Set when a wait for a signal has begun that the database does not know of. */
  unannounced = false;
  readonly #waiting = new Set<Request>();
  #anyEnded = false;

  constructor(
    readonly journal: Journal,
    readonly clock: Clock,
  ) {}

  get size(): number {
    return this.#waiting.size;
  }

  add(request: Request): void {
    this.#waiting.add(request);
    this.unannounced ||= stateOf(this.#note(request)) === 'awaiting signal';
  }

  delete(request: Request): void {
    this.#waiting.delete(request);
  }

  earliest(): number | null {
    let time = Number.POSITIVE_INFINITY;
    for (const request of this.#waiting) time = Math.min(time, limitOf(this.#note(request)));
    return finite(time);
  }

  /** Those that can go on, in the order in which they became able to. */
  async due(): Promise<Due[]> {
    const { run, attempt } = this.journal;
    const { writer, store } = attempt.worker;
    const waiting = [...this.#waiting].map((request) => ({ request, note: this.#note(request) }));
    // A retry gives a call its time again.
    const unbounded = waiting.filter(
      ({ request, note }) => request.policy?.timeout && note.pending?.call && !note.failAt,
    );
    const from = unbounded.length > 0 ? await this.clock.now() : 0;
    for (const { request, note } of unbounded) note.failAt = from + Number(request.policy?.timeout);
    const marks = waiting.flatMap(({ note }) => note.pending?.batch ?? []);
    const [now, ended] = await Promise.all([
      this.earliest() === null ? 0 : this.clock.now(),
      marks.length > 0 ? writer.persistently(() => store.endedSubtasks(run.id, marks)) : undefined,
    ]);

    const due = new Map<Request, Due>();
    for (const { request, note } of waiting) {
      const end = note.pending && ended?.get(note.pending.batch);
      const limit = limitOf(note);
      const late = limit <= now && limit === note.failAt && !(end && end.at < limit);
      if (stateOf(note) === 'signalled') due.set(request, { request, since: 0 });
      else if (end && !late) due.set(request, { request, since: end.at, end });
      else if (limit <= now) due.set(request, { request, since: limit, late });
      this.#anyEnded ||= end !== undefined;
    }
    const signalled = await this.#hear([...due.values()].reduce((last, { since }) => Math.max(last, since), 0));
    for (const { request } of signalled) due.delete(request);
    return [...signalled, ...due.values()].sort((a, b) => a.since - b.since);
  }

  /**
   * Tells the database what the run listens for, and takes the signals that came by the time `by`, which must not lose to
   * what ended after them. Any other is left until the run parks, when each wait that it may be meant for has begun.
   */
  async #hear(by: number): Promise<Due[]> {
    const { run, attempt } = this.journal;
    const { writer, extensions } = attempt.worker;
    this.unannounced = false;
    const signals = this.#signals();
    if (signals.size === 0) return [];

    const due: Due[] = [];
    for (const [name, at] of await writer.persistently(() => extensions.listenFor(run.lease, signals))) {
      const awaits = (note: OpenStep): boolean => note.signal === name && !note.answer && at <= limitOf(note);
      const requests = at > by ? [] : [...this.#waiting].filter((request) => awaits(this.#note(request)));
      const heard = requests.length > 0 && (await writer.persistently(() => extensions.readHeard(run.id, name)));
      if (!heard) continue;
      await this.journal.take(
        requests.map(({ key }) => key),
        heard,
      );
      for (const request of requests) due.push({ request, since: at });
    }
    return due;
  }

  /**
   * Whether the run had better sleep through the ends of its calls for a while. A replay costs as much as the run is long,
   * and the last `unused` responses led to no new step, as under `Promise.all`.
   */
  isPatient(unused: number): boolean {
    return this.#anyEnded && unused > 0 && unused + this.#withSubtasks() > MANY && this.#withSubtasks() > 0;
  }

  /** Whether all of them only wait, for a signal or a sleep's end. One that retries, or waits for its turn, has yet to tell. */
  get idle(): boolean {
    return [...this.#waiting].every((request) => {
      const { signal, deferred } = this.#note(request);
      return signal ? !signal.startsWith(TURN_SIGNAL) : deferred && request.plugin === 'sleep';
    });
  }

  /** What the run is parked for. A patient one gives when the first of its unused responses was saved, if not just now. */
  suspension(patient: { since: number | undefined } | undefined): Suspension {
    for (const request of this.#waiting) {
      const note = this.#note(request);
      if (note.signal) note.parked = true;
    }
    const terms = { signals: this.#signals(), until: this.earliest(), listens: this.size > 1 };
    if (!patient) return { ...terms, subtasks: this.#withSubtasks() > 0 ? 'any' : undefined };
    // The time-out grows with the wait so far, so the number of replays grows only with the logarithm of that.
    const timeout = Math.min(MINUTE, Math.max(250, -this.clock.until(patient.since ?? Number.POSITIVE_INFINITY) / 2));
    return { ...terms, timeout, subtasks: 'all' };
  }

  #note({ key }: Request): OpenStep {
    return this.journal.note(key);
  }

  #withSubtasks(): number {
    return [...this.#waiting].filter((request) => this.#note(request).pending).length;
  }

  #signals(): Listening {
    const limits = new Map<string, number>();
    for (const request of this.#waiting) {
      const note = this.#note(request);
      if (note.signal && !note.answer) limits.set(note.signal, Math.max(limits.get(note.signal) ?? 0, limitOf(note)));
    }
    return new Map([...limits].map(([name, limit]) => [name, finite(limit)]));
  }
}
