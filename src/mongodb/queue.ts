import { randomUUID } from 'node:crypto';
import type { ClientSession } from 'mongodb';
import { Client } from '../client.js';
import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { createLogger, type Logger, type LogSink } from '../core/log.js';
import { methodsOf } from '../core/methods.js';
import { checkOptions } from '../core/options.js';
import { declaredBy } from '../host/declare.js';
import { readDrainOptions, toRun, Workers } from '../host/workers.js';
import type { MessageInfo } from '../message/info.js';
import {
  checkPayloads,
  MESSAGE_OPTIONS,
  type MessageOptions,
  prepare,
  prepareMany,
  type Target,
  topicOf,
} from '../message/outgoing.js';
import { checkName, readPayload } from '../message/payload.js';
import type { TopicStats } from '../message/stats.js';
import { type Retention, readRetention } from '../postgres/client/retention.js';
import { readScheduleOptions, type ScheduleOptions } from '../postgres/schedules/manage.js';
import { type Message, popped } from '../store/popped.js';
import type { Store } from '../store/store.js';
import type { DrainOptions, Queue, Tally, Worker, WorkOptions } from '../worker/api.js';
import { readWorkOptions } from '../worker/options.js';
import { expire } from './claim.js';
import { cancel, retry } from './control.js';
import type { Database } from './database.js';
import { find, stats } from './find.js';
import { checkPushable, checkRunnable, NO_EXTENSIONS, needsPostgres } from './limits.js';
import { push } from './push.js';
import { saveSchedules, unschedule } from './schedules.js';
import { mongoStore } from './store.js';

type Options = Pick<MessageOptions, 'delay' | 'at' | 'priority' | 'key'>;

export interface TransactionOption {
  /** Your session, in a transaction, of the client whose `Db` was given to `connect`. What is pushed exists only if that commits. */
  tx?: ClientSession;
}

export interface PushOptions extends Options, TransactionOption {}

/** The attempts that a message has when it is taken with `pop`. */
const POP_ATTEMPTS = 20;

/** Made by the `connect` of `pushpop/mongodb`. Each method is as it is on Postgres. */
export class MongoQueue {
  /** @internal */
  readonly store: Store;
  /** @internal */
  readonly extensions = NO_EXTENSIONS;
  /** @internal */
  readonly log: Logger;
  readonly #workers = new Workers(this as unknown as Queue);

  /** @internal */
  constructor(
    /** @internal */
    readonly database: Database,
    /** @internal */
    readonly logSink: LogSink,
    /** @internal Closes the driver's client, if that is not the application's own. */
    readonly disconnect: () => Promise<void>,
  ) {
    this.store = mongoStore(database);
    this.log = createLogger(logSink);
  }

  #session(tx: unknown): ClientSession | undefined {
    if (tx === undefined) return undefined;
    const session = tx as ClientSession & { client?: unknown };
    if (!session?.inTransaction?.())
      throw invalid('tx must be a ClientSession in a transaction. Pass what session.withTransaction is called on.');
    if (session.client !== this.database.db.client)
      throw invalid("tx is a session of another MongoClient. Give connect that client's Db in place of a URL.");
    return session;
  }

  /** Queues a JSON value or bytes, and returns the message's id once a majority of the servers has it. */
  push(topic: string, payload?: unknown, options?: PushOptions): Promise<string>;
  push<Payload>(
    target: Target<Payload>,
    ...rest: undefined extends Payload
      ? [payload?: NoInfer<Payload>, options?: PushOptions]
      : [payload: NoInfer<Payload>, options?: PushOptions]
  ): Promise<string>;
  async push(target: string | Target<unknown>, payload?: unknown, options: PushOptions = {}): Promise<string> {
    checkOptions(options, [...MESSAGE_OPTIONS, 'tx']);
    checkPushable(options);
    const message = prepare(topicOf(target), payload, options);
    if (typeof target !== 'string') await target['~pushpop'].validate?.(readPayload(message.json, message.bytes));
    return (await push(this.database, [message], this.#session(options.tx)))[0] as string;
  }

  /** Queues many messages, all or none, and returns their ids in order. */
  async pushMany<Payload = unknown>(
    target: string | Target<Payload>,
    items: readonly (Options & { payload: NoInfer<Payload> })[],
    options: TransactionOption = {},
  ): Promise<string[]> {
    checkOptions(options, ['tx']);
    const messages = prepareMany(topicOf(target), items);
    for (const item of items) checkPushable(item);
    await checkPayloads(target, messages);
    return push(this.database, messages, this.#session(options.tx));
  }

  /** Leases the next ready message (for 5 minutes by default), or returns null. */
  async pop<Payload = unknown>(name: string, options: { lease?: Duration } = {}): Promise<Message<Payload> | null> {
    checkOptions(options, ['lease']);
    const [topic, leaseMs, lease] = [topicOf(name), parseDuration('lease', options.lease ?? '5m', 1), randomUUID()];
    await expire(this.database, [topic]);
    const request = { topic, count: 1, bytes: 1, lease, leaseMs, attempts: POP_ATTEMPTS, timed: false, onFailure: [] };
    const [row] = await this.store.claim(request, { limit: undefined, reservation: 0, preview: false });
    return row
      ? popped(topic, row, leaseMs, (write, ms) => this.store.applyLate({ id: row[0], token: lease, ms }, write))
      : null;
  }

  /** The message with this id, or null if there is none, or no longer. */
  find(id: string): Promise<MessageInfo | null> {
    return find(this.database, id);
  }

  /** Discards a message and its subtasks, and aborts any that are running. False if it had already ended. */
  cancel(id: string): Promise<boolean> {
    return cancel(this.database, id);
  }

  /** Revives a failed message with fresh attempts; a job resumes at the step that failed. False if it is not failed. */
  retry(id: string): Promise<boolean> {
    return retry(this.database, id);
  }

  /** How many messages each topic has in each state. */
  stats(): Promise<TopicStats[]> {
    return stats(this.database);
  }

  /** The server's clock, which decides what is due. */
  now(): Promise<Date> {
    return this.store.now();
  }

  /** Sets how long ended messages are kept. It is stored in the database, so it holds for every process. */
  async setRetention(retention: Retention): Promise<void> {
    await this.database.settings.updateOne({ _id: 'retention' }, { $set: readRetention(retention) }, { upsert: true });
  }

  /** Deletes the messages that are past their retention, and returns how many. Workers do this by themselves. */
  prune(): Promise<number> {
    return this.store.prune();
  }

  /** Pushes a message to `target` at each slot, from now on. A schedule of that name is replaced. */
  async schedule<Payload = unknown>(
    name: string,
    target: string | Target<Payload>,
    options: Omit<ScheduleOptions<NoInfer<Payload>>, 'tenant' | 'tx'>,
  ): Promise<void> {
    const schedule = await readScheduleOptions(name, target, options);
    checkPushable(options);
    if ((options as ScheduleOptions).tx !== undefined) throw needsPostgres('the option tx of schedule');
    await saveSchedules(this.database, [schedule]);
  }

  /** Removes a schedule that `schedule` made, and returns whether there was one. Runs that it has started go on. */
  async unschedule(name: string): Promise<boolean> {
    return unschedule(this.database, checkName("a schedule's name", name));
  }

  /** Runs the tasks and jobs, and their schedules, until it is stopped. */
  work(targets: readonly Target[], options: Omit<WorkOptions, 'preview'> = {}): Worker {
    const [definitions, settings] = [toRun(targets), readWorkOptions(options)];
    checkRunnable(definitions, settings);
    return this.#workers.start(definitions, settings, { declare: () => this.store.declare(declaredBy(definitions)) });
  }

  /** Runs the tasks and jobs until nothing is ready, or time is up. Resolves to how many attempts ended in each way. */
  async drain(targets: readonly Target[], options: Omit<DrainOptions, 'preview'> = {}): Promise<Tally> {
    const [settings, definitions] = [readDrainOptions(options), toRun(targets)];
    checkRunnable(definitions, settings);
    return this.#workers.drain(definitions, settings);
  }

  /** Stops this client's workers, then closes its connections. */
  async close(): Promise<void> {
    await this.#workers.stop();
    await this.disconnect();
  }
}

// A handler's `ctx.queue` has the type of the Postgres client, so all else that that has is refused by name.
for (const name of methodsOf(Client).filter((name) => !(name in MongoQueue.prototype))) {
  Object.defineProperty(MongoQueue.prototype, name, { value: () => Promise.reject(needsPostgres(`queue.${name}`)) });
}
for (const [name, what] of Object.entries({ sql: 'queue.sql', db: 'the HTTP app', sends: 'the HTTP app' })) {
  Object.defineProperty(MongoQueue.prototype, name, {
    get() {
      throw needsPostgres(what);
    },
  });
}
