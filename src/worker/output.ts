// A run's output. Items wait in the worker for a moment, so that many share a write.
import { PushpopError } from '../core/errors.js';
import { Sleeper } from '../core/timers.js';
import type { Emitted, OutputSize } from '../store/extensions.js';

const MOST_ITEMS = 100_000;
const MOST_BYTES = 16 * 2 ** 20;
/** Writes are this many milliseconds apart, unless somebody waits for them. */
const PAUSE = 25;
/** With this much unwritten, in bytes or in items, an emit waits for the database. */
const MOST_WAITING = { bytes: 2 ** 20, items: 2000 };

/** Where a run's items go. Each call is made again until the database answers. */
export interface OutputStore {
  size(): Promise<OutputSize>;
  /** Rejects if the lease is lost. */
  write(items: Emitted[]): Promise<void>;
}

function overLimit(limit: string): PushpopError {
  return new PushpopError(
    'LIMIT',
    `the output would be over the limit of ${limit}, which counts every attempt. Emit less, or store it elsewhere.`,
  );
}

/** The output of one claimed message. */
export class Output {
  readonly #size: Promise<OutputSize>;
  readonly #sleeper = new Sleeper();
  #waiting: Emitted[] = [];

  #writing: Promise<void> | undefined;
  /** Once a write has failed, a later item would leave a gap. */
  #failure: { error: unknown } | undefined;
  #hurried = 0;

  constructor(readonly store: OutputStore) {
    this.#size = store.size();
  }

  async add(json: string, attempt: number): Promise<void> {
    const size = await this.#size;
    if (this.#failure) throw this.#failure.error;
    const total = size.bytes + Buffer.byteLength(json);
    if (size.items >= MOST_ITEMS) throw overLimit('100,000 items');
    if (total > MOST_BYTES) throw overLimit('16 MiB');
    size.bytes = total;
    this.#waiting.push({ n: ++size.items, attempt, total, json });
    const behind =
      total - (this.#waiting[0]?.total ?? 0) > MOST_WAITING.bytes || this.#waiting.length > MOST_WAITING.items;
    this.#writing ??= this.#writeAll();
    if (behind) await this.written();
  }

  /** Resolves once all that has been added is stored. */
  async written(): Promise<void> {
    await this.#size;
    this.#hurried++;
    this.#sleeper.wake();
    await this.#writing;
    this.#hurried--;
    if (this.#failure) throw this.#failure.error;
  }

  async #writeAll(): Promise<void> {
    try {
      while (this.#waiting.length > 0) {
        await this.store.write(this.#waiting.splice(0));
        if (this.#hurried === 0) await this.#sleeper.sleep(PAUSE);
      }
    } catch (error) {
      this.#failure = { error };
    }
    this.#writing = undefined;
  }
}
