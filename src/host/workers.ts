// The workers of one client, on any store: `work`, `drain`, and stopping them all.
import { parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import type { Repeater } from '../core/repeater.js';
import { after, within } from '../core/timers.js';
import type { Target } from '../message/outgoing.js';
import type { DrainOptions, Queue, Tally, Worker } from '../worker/api.js';
import type { Definition } from '../worker/attempt.js';
import { definitionsOf } from '../worker/definition.js';
import { type Hosting, Loop } from '../worker/loop.js';
import { readWorkOptions, type WorkerSettings } from '../worker/options.js';
import { keepPruning, keepTicking } from './chores.js';
import { knownJobs } from './declare.js';
import { stopOnSignals } from './shutdown.js';

export function toRun(targets: readonly Target[]): Definition[] {
  const definitions = definitionsOf(targets);
  if (definitions.length === 0) throw invalid('a worker needs at least one task or job.');
  return definitions;
}

type DrainSettings = WorkerSettings & { timeout: number };

export function readDrainOptions(options: DrainOptions): DrainSettings {
  const settings = readWorkOptions(options, ['timeout']);
  const timeout = options.timeout === undefined ? Number.POSITIVE_INFINITY : parseDuration('timeout', options.timeout);
  return { ...settings, timeout };
}

/** What a client adds to a worker. */
interface Beside {
  /** Stores what the code declares. It is called again before each tick until it has succeeded. */
  declare(): Promise<void>;
  /** Starts whatever else goes on for as long as the worker does. */
  chore?(): Pick<Repeater, 'stop'>;
  hosting?: Hosting;
}

export class Workers {
  /** Settles once each worker has made its first try at declaring. */
  declaring: Promise<unknown> = Promise.resolve();
  readonly #running = new Set<Worker>();

  constructor(readonly queue: Queue) {}

  start(definitions: readonly Definition[], settings: WorkerSettings, { declare, chore, hosting }: Beside): Worker {
    const { queue } = this;
    const loop = new Loop(queue, definitions, settings, hosting);
    let declared: Promise<void> | undefined;
    const before = (): Promise<void> => {
      declared ??= declare().catch((error: unknown) => {
        declared = undefined;
        throw error;
      });
      return declared;
    };
    this.declaring = Promise.allSettled([this.declaring, before()]).then(() => {});
    const background = [
      keepTicking(queue, knownJobs(definitions), settings.poll, { before }),
      keepPruning(queue),
      chore?.(),
    ];
    let stopping: Promise<unknown> | undefined;
    const stopBackground = (): Promise<unknown> => (stopping ??= Promise.all(background.map((each) => each?.stop())));
    const unlisten = queue.store.listen((topic) => loop.notify(topic));
    const ended = loop.done.finally(() => within(5000, Promise.all([unlisten(), stopBackground()])));
    return this.#track(loop, settings, ended, stopBackground);
  }

  drain(definitions: readonly Definition[], settings: DrainSettings): Promise<Tally> {
    const loop = new Loop(this.queue, definitions, settings, { untilIdle: 0 });
    this.#track(loop, settings, loop.done);
    // The last tenth of the time is for finishing what has started.
    const grace = Math.min(settings.grace, settings.timeout / 10);
    return loop.done.finally(after(settings.timeout - grace, () => loop.stop(grace)));
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#running].map((worker) => worker.stop()));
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
      this.#running.delete(worker);
    };
    const forgotten = ended.then(forget, forget);
    this.#running.add(worker);
    return worker;
  }
}
