import { MINUTE } from '../core/duration.js';
import type { Logger } from '../core/log.js';
import { Bell } from '../core/timers.js';
import { isTransient, reasonOf, type Sql } from '../queue/database.js';
import { prune } from '../queue/upkeep.js';
import { tick } from '../schedule/tick.js';
import type { Definition } from '../worker/definition.js';
import { declare, knownJobs } from './declare.js';

/** What a long-running worker does beside its messages: it pushes due slots and prunes the history. */
export class Ticker {
  readonly #bells = [new Bell(), new Bell()] as const;
  readonly #done: Promise<unknown>;
  #stopped = false;

  constructor(
    db: Sql,
    definitions: readonly Definition[],
    pollMs: number,
    readonly log: Logger,
  ) {
    const jobs = knownJobs(definitions);
    const stopped = (): boolean => this.#stopped;
    let declared = false;
    this.#done = Promise.all([
      this.#repeat('push due slots', this.#bells[0], pollMs, async () => {
        if (!declared) await declare(db, definitions);
        declared = true;
        // A slot that is still due is another host's, in a transaction that is about to commit.
        const dueIn = (await tick(db, jobs, stopped)) ?? pollMs;
        return Math.min(pollMs, dueIn > 0 ? dueIn : 20);
      }),
      this.#repeat('prune the history', this.#bells[1], MINUTE, () => prune(db, stopped).then(() => MINUTE)),
    ]);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    for (const bell of this.#bells) bell.ring();
    await this.#done;
  }

  async #repeat(what: string, bell: Bell, retryMs: number, action: () => Promise<number>): Promise<void> {
    while (!this.#stopped) {
      const wait = await action().catch((error: unknown) => {
        // The worker's loop reports a database that is away.
        if (!isTransient(error) && !this.#stopped) this.log.error(`could not ${what}: ${reasonOf(error)}`);
        return retryMs;
      });
      await bell.sleep(wait);
    }
  }
}
