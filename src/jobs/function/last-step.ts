// A chain saves its last step with the run's end, in one write. A function's last step is known only once the function has
// returned, so the one that ended the job's last run is taken for it. Its response is handed back before it is saved. If
// the function then does anything but return, it is saved before anything else happens.
import type { Definition } from '../../worker/attempt.js';
import type { Journal } from './journal.js';

const lastKeys = new WeakMap<Definition, string>();

export class LastStep {
  /** The key of the step that was handed back last. */
  key = '';
  /** Its record, while that is not saved. */
  unsaved: string | undefined;

  constructor(readonly journal: Journal) {}

  /** Never true with middleware, which could fail the attempt after the function has returned. The step would then run again. */
  mayBe(key: string): boolean {
    const { definition, worker } = this.journal.attempt;
    const alone = this.journal.open.size === 0 && worker.middleware.length + definition.middleware.length === 0;
    return alone && lastKeys.get(definition) === key;
  }

  /** Notes that the function has returned. */
  ended(): void {
    lastKeys.set(this.journal.attempt.definition, this.key);
  }

  async save(): Promise<undefined> {
    try {
      await this.journal.save(this.key, this.unsaved as string);
    } finally {
      this.unsaved = undefined;
    }
  }
}
