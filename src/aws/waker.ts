import { SECOND } from '../core/duration.js';
import type { Logger } from '../core/log.js';
import { databaseTime, reasonOf, type Sql, scalar } from '../queue/database.js';
import type { Outgoing } from '../queue/push.js';
import type { Wake } from '../queue/queue.js';
import type { Link } from './link.js';
import { leave, reserve } from './roster.js';
import { createAlarm, invokeConsumer } from './services.js';

/** What is due within this long is waited for in a function, since an alarm can be a minute late. */
export const SOON = 5 * SECOND;

/** When the first of some changes is due: after a delay or at a time, in milliseconds, whichever is sooner. */
interface Need {
  delay: number;
  at: number;
  uncommitted: boolean;
}

/** Sees to it that something runs when work is due. A failure is logged and no more: the sweep is the safety net. */
export class Waker {
  #need: Need | undefined;
  #last: Promise<void> = Promise.resolve();

  constructor(
    readonly link: Link,
    readonly db: Sql,
    readonly log: Logger,
    /** Gives the signal that ends the calls to AWS. */
    readonly deadline: () => AbortSignal,
  ) {}

  /** For a queue to call after a change. Changes that come while one is being seen to share the next round. */
  readonly wake: Wake = ({ uncommitted, pushed }) => {
    if (pushed?.length === 0) return Promise.resolve();
    if (!this.#need) {
      const need = { delay: Number.POSITIVE_INFINITY, at: Number.POSITIVE_INFINITY, uncommitted };
      this.#need = need;
      this.#last = this.#last.then(() => {
        this.#need = undefined;
        return this.#guard(() => this.#meet(need));
      });
    }
    this.#need.uncommitted ||= uncommitted;
    for (const message of pushed ?? [undefined]) include(this.#need, message);
    return this.#last;
  };

  /** Resolves once no wake-up is in flight. */
  settled(): Promise<void> {
    return this.#last;
  }

  /** Starts a consumer if work is due soon, and otherwise sets an alarm. `dueIn` is in milliseconds. */
  wakeIn(dueIn: number): Promise<void> {
    return this.#guard(() => (dueIn <= SOON ? this.#summon(false) : this.#setAlarm(dueIn)));
  }

  /** Starts one more consumer, if the cap allows. */
  addConsumer(): Promise<void> {
    return this.#guard(() => this.#summon(true));
  }

  async #meet({ delay, at, uncommitted }: Need): Promise<void> {
    const dueIn = Number.isFinite(at) ? Math.min(delay, at - (await databaseTime(this.db)).getTime()) : delay;
    await this.wakeIn(dueIn);
    // The consumer may come and go before the caller's transaction commits.
    if (uncommitted && dueIn <= SOON) await this.#setAlarm(2 * SOON);
  }

  async #summon(another: boolean): Promise<void> {
    const place = await reserve(this.db, this.link.maxConsumers, another);
    if (place === null) return;
    try {
      await invokeConsumer(this.link, this.deadline());
    } catch (error) {
      this.log.warn(`could not start a consumer: ${reasonOf(error)}`);
      await leave(this.db, place);
      // An alarm also starts a new chain of invocations, should Lambda have cut this one off as a loop.
      if (!another) await this.#setAlarm(SECOND);
    }
  }

  async #setAlarm(dueIn: number): Promise<void> {
    const seconds = await scalar<number | undefined>(this.db`
      select wanted from ceil(extract(epoch from pushpop._now())::float8 + ${dueIn / SECOND}::float8) wanted
      where not exists (select from pushpop.alarms where at > pushpop._now() and at <= to_timestamp(wanted))`);
    if (seconds === undefined) return;
    const at = new Date(seconds * SECOND);
    await createAlarm(this.link, at, this.deadline());
    // Only now, or a failed call would keep others from trying.
    await this.db`
      with rung as (delete from pushpop.alarms where at <= pushpop._now())
      insert into pushpop.alarms values (${at}::timestamptz) on conflict do nothing`;
  }

  async #guard(action: () => Promise<void>): Promise<void> {
    await action().catch((error: unknown) =>
      this.log.warn(`a wake-up failed, so the work waits for the sweep: ${reasonOf(error)}`),
    );
  }
}

function include(need: Need, message: Outgoing | undefined): void {
  const { at, delay, debounce } = message?.options ?? {};
  if (at === undefined) need.delay = Math.min(need.delay, Number(delay ?? debounce ?? 0));
  else need.at = Math.min(need.at, Date.parse(String(at)));
}
