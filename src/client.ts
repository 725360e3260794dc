// The client that users hold: the queue, with the workers that run on it.
import { parseDuration } from './core/duration.js';
import { invalid } from './core/errors.js';
import { createLogger, type Logger, type LogSink } from './core/log.js';
import { after, within } from './core/timers.js';
import { declare, knownJobs } from './jobs/declare.js';
import { keepPresent, keepPruning, keepTicking } from './jobs/ticker.js';
import type { Sql } from './queue/database.js';
import { listen } from './queue/listen.js';
import { BRIEF, withoutBlocking } from './queue/locks.js';
import { type WorkerInfo, workers } from './queue/presence.js';
import type { Target } from './queue/push.js';
import { MessageQueue } from './queue/queue.js';
import { declareSubscriptions } from './queue/subscriptions.js';
import { listSchedules, type ScheduleListOptions, type SchedulePage } from './schedule/list.js';
import { readScheduleOptions, type ScheduleOptions, unschedule } from './schedule/manage.js';
import { saveSchedules } from './schedule/store.js';
import type { Dedicated, DrainOptions, Queue, Tally, Worker, WorkOptions } from './worker/api.js';
import type { Definition } from './worker/attempt.js';
import { definitionsOf } from './worker/definition.js';
import { type Hosting, Loop } from './worker/loop.js';
import { readWorkOptions, type WorkerSettings } from './worker/options.js';
import { stopOnSignals } from './worker/signals.js';

export interface Connections {
  db: Sql;
  sql: Sql;
  /** Opens a pool of one more connection. Missing when the pool is the user's own, which closing then leaves open. */
  openDedicated?: () => Sql;
}

function toRun(targets: readonly Target[]): Definition[] {
  const definitions = definitionsOf(targets);
  if (definitions.length === 0) throw invalid('a worker needs at least one task or job.');
  return definitions;
}

export class Client extends MessageQueue implements Queue {
  readonly sql: Sql;
  readonly logSink: LogSink;
  readonly log: Logger;
  /** @internal */
  readonly openDedicated: (() => Dedicated) | undefined;
  sandboxed = false;
  readonly #pool: Sql;
  readonly #dedicated = new Set<Sql>();
  readonly #workers = new Set<Worker>();

  constructor({ db, sql, openDedicated }: Connections, logSink: LogSink) {
    super(db);
    this.#pool = db;
    this.sql = sql;
    this.openDedicated =
      openDedicated &&
      (() => {
        const pool = openDedicated();
        this.#dedicated.add(pool);
        return { pool, end: () => pool.end({ timeout: 0.5 }).finally(() => this.#dedicated.delete(pool)) };
      });
    this.logSink = logSink;
    this.log = createLogger(logSink);
  }

  async schedule<Payload = unknown>(
    name: string,
    target: string | Target<Payload>,
    options: ScheduleOptions<NoInfer<Payload>>,
  ): Promise<void> {
    const schedule = await readScheduleOptions(name, target, options);
    await this.changeIn(options.tx, (statements) => saveSchedules(statements, [schedule]));
  }

  unschedule(name: string): Promise<boolean> {
    return withoutBlocking(this.db, BRIEF, (sql) => unschedule(sql, name));
  }

  schedules(options: ScheduleListOptions = {}): Promise<SchedulePage> {
    return listSchedules(this.db, options);
  }

  workers(): Promise<WorkerInfo[]> {
    return workers(this.db);
  }

  work(targets: readonly Target[], options: WorkOptions = {}): Worker {
    return this.host(toRun(targets), readWorkOptions(options));
  }

  /** `work`, for a host that follows its progress. */
  host(definitions: readonly Definition[], settings: WorkerSettings, hosting?: Hosting): Worker {
    const loop = new Loop(this, definitions, settings, hosting);
    let declared: Promise<void> | undefined;
    const before = (): Promise<void> => {
      declared ??= declare(this.db, definitions).catch((error: unknown) => {
        declared = undefined;
        throw error;
      });
      return declared;
    };
    this.declaring = Promise.allSettled([this.declaring, before()]).then(() => {});
    const background = [
      keepTicking(this, knownJobs(definitions), settings.poll, { before }),
      keepPruning(this),
      keepPresent(
        this,
        definitions.map(({ topic }) => topic),
        settings.preview,
      ),
    ];
    let stopping: Promise<unknown> | undefined;
    const stopBackground = (): Promise<unknown> => (stopping ??= Promise.all(background.map((each) => each.stop())));
    const unlisten = listen(this.#pool, (topic) => loop.notify(topic));
    const ended = loop.done.finally(() => within(5000, Promise.all([unlisten(), stopBackground()])));
    return this.#track(loop, settings, ended, stopBackground);
  }

  async drain(targets: readonly Target[], options: DrainOptions = {}): Promise<Tally> {
    const settings = readWorkOptions(options, ['timeout']);
    const timeout =
      options.timeout === undefined ? Number.POSITIVE_INFINITY : parseDuration('timeout', options.timeout);
    const definitions = toRun(targets);
    if (definitions.some(({ events }) => events.length > 0)) await declareSubscriptions(this.db, definitions);
    const loop = new Loop(this, definitions, settings, { untilIdle: 0 });
    this.#track(loop, settings, loop.done);
    // The last tenth of the time is for finishing what has started.
    const grace = Math.min(settings.grace, timeout / 10);
    return loop.done.finally(after(timeout - grace, () => loop.stop(grace)));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#workers].map((worker) => worker.stop()));
    await this.disconnect(5);
  }

  /** Ends every connection that this client opened. Queries get `timeout` seconds to finish. */
  async disconnect(timeout: number): Promise<void> {
    const endAt = performance.now() + 1000 * timeout;
    await within(1000 * timeout, this.pushes.finish());
    if (!this.openDedicated) return;
    const left = Math.max(0, endAt - performance.now()) / 1000;
    await Promise.all([this.#pool, this.sql, ...this.#dedicated].map((pool) => pool.end({ timeout: left })));
  }

  #track(loop: Loop, settings: WorkerSettings, ended: Promise<unknown>, onStop?: () => void): Worker {
    const worker: Worker = {
      stop: () => {
        loop.stop(settings.grace);
        onStop?.();
        return forgotten;
      },
    };
    const unhook = settings.signals ? stopOnSignals(worker.stop) : undefined;
    const forget = (): void => {
      unhook?.();
      this.#workers.delete(worker);
    };
    const forgotten = ended.then(forget, forget);
    this.#workers.add(worker);
    return worker;
  }
}
