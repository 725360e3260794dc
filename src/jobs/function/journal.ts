import type { Outgoing } from '../../message/outgoing.js';
import type { Change, CombinedSave, Heard, Spawn } from '../../store/extensions.js';
import type { Save } from '../../store/held.js';
import { mayPass } from '../../store/store.js';
import type { Attempt } from '../../worker/attempt.js';
import { commit, send } from '../../worker/commit.js';
import type { Run } from '../../worker/run.js';
import { decodeNotes, encodeNotes, type Notes, type OpenStep } from './open-step.js';
import { keyOf } from './request.js';

/** What is stored together with all the notes. With none of these, only the notes are. */
interface Update {
  /** An outcome, which ends the step `key`. */
  record?: string;
  key?: string;
  spawn?: Omit<Spawn, 'serial'>;
  /** The place of a signal that is taken. */
  heard?: string;
  /** What else it does to the notes. It replaces a note, and never alters one. */
  apply?(notes: Notes): void;
}

interface Entry {
  readonly update: Update;
  /** The serial of the first write that carried this update. That write may have committed, though it has no answer. */
  serial: number | undefined;
  stored: boolean;
  resolve(position: number): void;
  reject(error: unknown): void;
}

function applyTo(notes: Notes, { key, apply }: Update): void {
  if (key !== undefined) notes.delete(key);
  apply?.(notes);
}

/** One write takes about this many characters of outcomes. */
const MOST_AT_ONCE = 8_000_000;

export class Journal {
  readonly run: Run;
  /** A step that is open has no outcome, whatever an earlier record of it says. That is how a retry undoes a failure. */
  readonly open: Notes;
  /** Whether an earlier attempt left steps open. */
  readonly resumed: boolean;
  /** The size of the saved steps, and of those that wait their turn to be saved. */
  bytes: number;
  readonly #positions = new Map<string, number>();
  #queued: Entry[] = [];
  #inFlight: Entry[] = [];
  /** Settles once the write of those is over. */
  #flight: Promise<void> | undefined;
  #sending = false;
  /** The end of the line of transactions, while there is one. */
  #committing: Promise<void> | undefined;

  /** `attempt` is the message's own. */
  constructor(readonly attempt: Attempt) {
    this.run = attempt.run;
    const { saved, extra } = this.run;
    for (const [position, step] of saved.steps.entries()) this.#positions.set(keyOf(step), position);
    this.bytes = saved.bytes;
    this.open = decodeNotes(extra.state);
    this.resumed = this.open.size > 0;
    for (const step of this.open.values()) {
      if (step.parked && step.signal === extra.signal && extra.signalPayload) step.answer = extra.signalPayload;
      if (step.parked) step.parked = false;
    }
  }

  /** Where the record stands that the step had when the run was claimed. */
  positionOf(key: string): number | undefined {
    return this.#positions.get(key);
  }

  /** The step's note, which may be changed and is stored with the next write. */
  note(key: string): OpenStep {
    const step = this.open.get(key) ?? {};
    this.open.set(key, step);
    return step;
  }

  /** Saves an outcome, in the transaction of the step that made it if it has one, and resolves to its position. */
  save(key: string, record: string, step?: Attempt): Promise<number> {
    this.bytes += Buffer.byteLength(record);
    return this.#store({ record, key }, step);
  }

  /** `save`, by a write that `send` makes. No other write is made from before it until it has settled. */
  saveBy(key: string, record: string, send: (save: Save) => Promise<boolean>): Promise<number> {
    this.bytes += Buffer.byteLength(record);
    return new Promise((resolve, reject) =>
      this.#commit({ update: { record, key }, serial: undefined, stored: false, resolve, reject }, async (entry) => {
        await this.#flight;
        await this.#write([entry], (save) => send(save as Save));
      }),
    );
  }

  /** Pushes a step's subtasks, together with the note that it waits for them. */
  async spawn(key: string, note: OpenStep, mark: number, subtasks: Outgoing[], step: Attempt): Promise<void> {
    await this.#store({ spawn: { mark, subtasks }, apply: (notes) => notes.set(key, note) }, step);
  }

  /** Takes a signal, together with the notes that it answers these steps. */
  async take(keys: string[], { place, payload }: Heard): Promise<void> {
    const apply = (notes: Notes): void => {
      for (const key of keys) notes.set(key, { ...notes.get(key), answer: payload });
    };
    await this.#store({ heard: place, apply });
  }

  /** Stores the notes, and what the run has yet to keep. */
  async flush(): Promise<void> {
    await this.#store({});
  }

  /** Whether all but what the run has yet to keep is stored. */
  get settled(): boolean {
    return !this.#sending && !this.#committing && encodeNotes(this.open) === this.attempt.encodedState;
  }

  #store(update: Update, step?: Attempt): Promise<number> {
    return new Promise((resolve, reject) => {
      const entry = { update, serial: undefined, stored: false, resolve, reject };
      if (step?.transaction) {
        // A transaction queues for its commit only once it has a connection, so that it holds up no other.
        const write = (): Promise<void> =>
          this.#write([...this.#inFlight.filter(({ stored }) => !stored), entry], (change) => commit(step, change));
        step.transaction.ready.then(() => this.#commit(entry, write), reject);
      } else {
        this.#queued.push(entry);
        if (!this.#sending) void this.#sendAll();
      }
    });
  }

  #commit(entry: Entry, write: (entry: Entry) => Promise<void>): void {
    const turn = async (): Promise<void> => {
      await write(entry).catch((error: unknown) => {
        this.bytes -= Buffer.byteLength(entry.update.record ?? '');
        entry.reject(error);
      });
      if (this.#committing === last) this.#committing = undefined;
    };
    const last: Promise<void> = (this.#committing ?? Promise.resolve()).then(turn);
    this.#committing = last;
  }

  async #sendAll(): Promise<void> {
    this.#sending = true;
    // Waits a moment, so that steps which end together share this write.
    await undefined;
    for (let most = Number.POSITIVE_INFINITY; this.#queued.length > 0; ) {
      while (this.#committing) await this.#committing;
      const entries = this.#next(most);
      this.#inFlight = entries;
      try {
        const writing = this.#write(entries);
        this.#flight = writing.catch(() => {});
        await writing;
        this.#inFlight = [];
        most *= 2;
      } catch (error) {
        this.#inFlight = [];
        while (this.#committing) await this.#committing;
        const left = entries.filter(({ stored }) => !stored);
        if (
          left.length > 1 &&
          !mayPass(this.attempt.worker.store.faultOf(error)) &&
          this.run.lease.holds(performance.now())
        ) {
          // The database refused one of them. Halving finds it, and the others are unharmed.
          for (const entry of left) entry.serial = undefined;
          this.#queued = [...left, ...this.#queued];
          most = left.length >> 1;
        } else for (const { reject } of left) reject(error);
      }
    }
    this.#sending = false;
  }

  #next(most: number): Entry[] {
    let count = 0;
    for (let size = 0; count < Math.min(most, this.#queued.length) && size < MOST_AT_ONCE; count++)
      size += this.#queued[count]?.update.record?.length ?? 0;
    return this.#queued.splice(0, count);
  }

  async #write(entries: Entry[], deliver = (change: Change) => send(this.attempt, change)): Promise<void> {
    const { run, attempt } = this;
    const plain = !entries.some(({ update }) => update.apply);
    const notes = plain && this.open.size === 0 ? this.open : new Map(this.open);
    const records: string[] = [];
    for (const { update } of entries) {
      applyTo(notes, update);
      if (update.record) records.push(update.record);
    }
    const save = run.saving(records, encodeNotes(notes));
    for (const entry of entries) entry.serial ??= save.serial;

    const needless = plain && !save.step && !save.kept && save.state === attempt.encodedState;
    const write = plain ? save : this.#combine(entries, save);
    if (!needless && !(await deliver(write))) throw attempt.lose();

    for (const entry of entries) {
      // A transaction may have overtaken this write, and what that stored stands.
      if (entry.stored) continue;
      entry.stored = true;
      run.stored(save);
      attempt.encodedState = save.state;
      applyTo(this.open, entry.update);
      entry.resolve(run.saved.steps.length);
      if (entry.update.record) run.saved.addStep(entry.update.record);
    }
    if (save.step) attempt.number = 1;
  }

  #combine(entries: Entry[], save: Save): CombinedSave {
    return {
      kind: 'combined',
      save,
      spawns: entries.flatMap(({ update, serial = 0 }) => (update.spawn ? { ...update.spawn, serial } : [])),
      reservation: this.attempt.worker.reservation,
      heard: entries.flatMap(({ update }) => update.heard ?? []),
    };
  }
}
