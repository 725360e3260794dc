import type { WorkerState } from '../../worker/attempt.js';

/** The database's time, in milliseconds since 1970. */
export class Clock {
  #asking: Promise<number> | undefined;
  #offset: number | undefined;

  constructor(readonly worker: WorkerState) {}

  /** Calls in one turn of the event loop share a query. */
  now(): Promise<number> {
    const { writer, store } = this.worker;
    this.#asking ??= new Promise(setImmediate).then(async () => {
      this.#asking = undefined;
      const now = (await writer.persistently(() => store.now())).getTime();
      this.#offset = now - performance.now();
      return now;
    });
    return this.#asking;
  }

  /** About how long is left until `time`. */
  until(time: number): number {
    return this.#offset === undefined ? time - Date.now() : time - this.#offset - performance.now();
  }
}
