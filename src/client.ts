// The client that users hold: the queue, with the workers that run on it.

import { type Duration, parseDuration } from './core/duration.js';
import { invalid } from './core/errors.js';
import { createLogger, type Logger, type LogSink } from './core/log.js';
import { checkOptions } from './core/options.js';
import { show } from './core/text.js';
import { keepPresent } from './host/chores.js';
import { declare } from './host/declare.js';
import { readDrainOptions, toRun, Workers } from './host/workers.js';
import { readId } from './message/info.js';
import type { Target } from './message/outgoing.js';
import {
  acknowledge,
  type IncidentFilter,
  type IncidentPage,
  listIncidents,
  type MuteOptions,
  mute,
  unmute,
} from './postgres/alerts/incidents.js';
import { MessageQueue } from './postgres/client/queue.js';
import { BRIEF, TREE, withoutBlocking } from './postgres/driver/locks.js';
import type { Pool, Pools } from './postgres/driver/pool.js';
import { type WorkerInfo, workers } from './postgres/operator/presence.js';
import { listSchedules, type ScheduleListOptions, type SchedulePage } from './postgres/schedules/list.js';
import { readScheduleOptions, type ScheduleOptions, unschedule } from './postgres/schedules/manage.js';
import { saveSchedules } from './postgres/schedules/save.js';
import { type DeliveryFilter, type DeliveryPage, listDeliveries } from './postgres/sends/deliveries.js';
import {
  listSuppressions,
  readSuppression,
  type SuppressionFilter,
  type SuppressionPage,
  type SuppressOptions,
  suppress,
  unsuppress,
} from './postgres/sends/suppressions.js';
import { noPublicUrl, WATCH } from './sends/public-url.js';
import { linkAddress } from './worker/address.js';
import type { DrainOptions, Queue, Tally, WatchOptions, Worker, WorkOptions } from './worker/api.js';
import type { Definition } from './worker/attempt.js';
import type { Hosting } from './worker/loop.js';
import { readWorkOptions, type WorkerSettings } from './worker/options.js';

export class Client extends MessageQueue implements Queue {
  readonly sql: Pool;
  readonly logSink: LogSink;
  readonly log: Logger;
  sandboxed = false;
  previewing = false;
  ownUrl: string | undefined;
  readonly #workers = new Workers(this);

  constructor(pools: Pools, logSink: LogSink) {
    super(pools);
    this.sql = pools.users;
    this.logSink = logSink;
    this.log = createLogger(logSink);
  }

  async schedule<Payload = unknown>(
    name: string,
    target: string | Target<Payload>,
    options: ScheduleOptions<NoInfer<Payload>>,
  ): Promise<void> {
    const schedule = await readScheduleOptions(name, target, options);
    await this.changeIn(options.tx, (db) => saveSchedules(db, [schedule]));
  }

  unschedule(name: string): Promise<boolean> {
    return withoutBlocking(this.db, BRIEF, (db) => unschedule(db, name));
  }

  schedules(options: ScheduleListOptions = {}): Promise<SchedulePage> {
    return listSchedules(this.db, options);
  }

  deliveries(filter: DeliveryFilter = {}): Promise<DeliveryPage> {
    return listDeliveries(this.db, filter, this.sandboxed);
  }

  async suppress(given: string, options: SuppressOptions = {}): Promise<boolean> {
    const [address, list] = readSuppression(given, options);
    return this.change((db) => suppress(db, address, { list, reason: 'manual' }));
  }

  async unsuppress(given: string, options: SuppressOptions = {}): Promise<boolean> {
    const [address, list] = readSuppression(given, options);
    return withoutBlocking(this.db, BRIEF, (db) => unsuppress(db, address, { list }));
  }

  suppressions(filter: SuppressionFilter = {}): Promise<SuppressionPage> {
    return listSuppressions(this.db, filter);
  }

  incidents(filter: IncidentFilter = {}): Promise<IncidentPage> {
    return listIncidents(this.db, filter, this.previewing);
  }

  async acknowledge(id: string, options: { by?: string } = {}): Promise<boolean> {
    checkOptions(options, ['by']);
    return this.change((db) => acknowledge(db, id, options.by), TREE);
  }

  mute(job: string | Target<never>, duration: Duration, options: MuteOptions = {}): Promise<Date> {
    return this.change((db) => mute(db, job, duration, options), TREE);
  }

  unmute(job: string | Target<never>, options: MuteOptions = {}): Promise<boolean> {
    return this.change((db) => unmute(db, job, options), TREE);
  }

  async watchUrl(id: string, options: WatchOptions = {}): Promise<string> {
    checkOptions(options, ['expires', 'result']);
    const { expires = '1 day', result = false } = options;
    if (typeof result !== 'boolean') throw invalid(`result must be true or false, not ${show(result)}.`);
    const [message, ms, address] = [
      readId(id),
      parseDuration('expires', expires, 1),
      linkAddress(this, this.previewing),
    ];
    if (!message) throw invalid(`${show(id)} is not a message's id.`);
    if (!address) throw noPublicUrl('queue.watchUrl needs an address', '');
    const [key, now] = await Promise.all([this.sends.key(), this.now()]);
    return `${address}${WATCH}/${key.seal('w', message, String(now.getTime() + ms), result ? 'r' : '')}`;
  }

  workers(): Promise<WorkerInfo[]> {
    return workers(this.db);
  }

  work(targets: readonly Target[], options: WorkOptions = {}): Worker {
    return this.host(toRun(targets), readWorkOptions(options));
  }

  /** `work`, for a host that follows its progress. */
  host(definitions: readonly Definition[], settings: WorkerSettings, hosting?: Hosting): Worker {
    const topics = definitions.map(({ topic }) => topic);
    const worker = this.#workers.start(definitions, settings, {
      declare: () => declare(this, definitions, undefined, settings.preview),
      chore: () => keepPresent(this, topics, settings.preview),
      hosting,
    });
    this.declaring = this.#workers.declaring;
    return worker;
  }

  async drain(targets: readonly Target[], options: DrainOptions = {}): Promise<Tally> {
    const [settings, definitions] = [readDrainOptions(options), toRun(targets)];
    if (definitions.some(({ events }) => events.length > 0)) await this.extensions.declareSubscriptions(definitions);
    return this.#workers.drain(definitions, settings);
  }

  async close(): Promise<void> {
    await this.#workers.stop();
    await this.store.close(5);
  }
}
