import type { Attempt, WorkerState } from '../worker/attempt.js';
import type { SavedStep } from '../worker/saved.js';

// Runs that start in one turn of the event loop share a read. None joins a read that has been sent, which could be stale.
const unsent = new WeakMap<WorkerState, Map<string, Promise<SavedStep[] | undefined>>>();

function fetchSteps({ worker, definition: { topic }, run, preview }: Attempt): Promise<SavedStep[] | undefined> {
  const owner = run.extra.schedule ?? '';
  // A previewing host goes on from its own last run, if that is the newer. A single run shows what a real one would do.
  const previews = preview && worker.reservation === 0;
  const key = `${topic}\0${owner}\0${previews}`;
  const reads = unsent.get(worker) ?? new Map<string, Promise<SavedStep[] | undefined>>();
  unsent.set(worker, reads);

  const shared =
    reads.get(key) ??
    new Promise(setImmediate).then(() => {
      reads.delete(key);
      return worker.writer.persistently(() => worker.store.previous<SavedStep>(topic, owner, previews));
    });
  reads.set(key, shared);
  return shared;
}

/** The steps of the last completed run that had the same job, and the same run-time schedule or else tenant. */
export class Previous {
  #fetching: Promise<void> | undefined;
  #fetched: { steps: SavedStep[] | undefined } | undefined;

  constructor(readonly attempt: Attempt) {}

  /** To be awaited before any code that may `read`. */
  load(): Promise<void> | undefined {
    if (this.attempt.run.kept.get('previous') !== undefined) return undefined;
    this.#fetching ??= fetchSteps(this.attempt).then((steps) => {
      this.#fetched = { steps };
    });
    return this.#fetching;
  }

  /** A run that has read them keeps a copy, since another may end before it goes on. */
  read(): SavedStep[] | undefined {
    const { kept } = this.attempt.run;
    if (kept.get('previous') === undefined) {
      if (!this.#fetched) throw new Error('ctx.previous was not fetched for this step. Read it in the step itself.');
      kept.set('previous', this.#fetched.steps ?? null);
    }
    return kept.get('previous') ?? undefined;
  }
}
