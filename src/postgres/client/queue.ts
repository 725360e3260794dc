import { setTimeout as sleep } from 'node:timers/promises';
import { type Duration, parseDuration } from '../../core/duration.js';
import { checkOptions } from '../../core/options.js';
import type { MessageInfo, ResultOf } from '../../message/info.js';
import type { LogLine } from '../../message/log-lines.js';
import {
  checkPayloads,
  type Gathering,
  MESSAGE_OPTIONS,
  type MessageOptions,
  type Outgoing,
  type Placement,
  prepare,
  prepareItem,
  prepareMany,
  type Target,
  topicOf,
} from '../../message/outgoing.js';
import { checkName, readPayload, toJson } from '../../message/payload.js';
import type { TopicStats } from '../../message/stats.js';
import type { Extensions } from '../../store/extensions.js';
import { START_WITHIN } from '../../store/held.js';
import type { Message } from '../../store/popped.js';
import type { TextConnection } from '../driver/connection.js';
import { Database } from '../driver/database.js';
import type { Transaction } from '../driver/libraries.js';
import { connectionIn } from '../driver/libraries.js';
import { BRIEF, TREE, withoutBlocking } from '../driver/locks.js';
import type { Pools } from '../driver/pool.js';
import { postgresExtensions } from '../extensions.js';
import type { MessageFilter } from '../operator/filter.js';
import { find } from '../operator/find.js';
import { type ListOptions, list, type MessagePage } from '../operator/list.js';
import { readLogs } from '../operator/logs.js';
import { stats } from '../operator/stats.js';
import { type PostgresSends, postgresSends } from '../sends/store.js';
import type { PostgresStore } from '../store.js';
import { postgresStore } from '../store.js';
import { actOnAll } from './bulk.js';
import { cancel, copyOf, retry, sendSignal, setPaused, wake } from './control.js';
import { pop } from './pop.js';
import { insert } from './push.js';
import { type Retention, setRetention } from './retention.js';
import { subscribe, subscribers, unsubscribe } from './subscriptions.js';
import type { WaitOptions } from './wait.js';
import { Waiters } from './wait.js';
import { type Watch, watcher } from './watch.js';

export interface TransactionOption {
  /** Your transaction, of postgres.js, `pg`, Drizzle, Kysely or Prisma. What is pushed exists only if it commits. */
  tx?: Transaction;
}

export interface PushOptions extends MessageOptions, TransactionOption {}

export interface CollectOptions extends Gathering, TransactionOption {}

/** One message for `pushMany`. */
export interface PushItem<Payload = unknown> extends MessageOptions {
  payload: Payload;
}

const PUSH_OPTIONS = [...MESSAGE_OPTIONS, 'tx'];

/** Told after a change that may have made work due, for hosts that have no worker listening. It must not reject. */
export type Wake = (change: { uncommitted: boolean; pushed: Outgoing[] | undefined }) => Promise<void>;

/** The part of the client that stores and reads messages. */
export class MessageQueue {
  /** @internal Pushpop's own connections, which users' queries cannot hold up. */
  readonly db: Database;
  /** @internal */
  onChange: Wake | undefined;
  /** @internal Settles once this client's workers have stored what their `.on` declares. */
  declaring: Promise<unknown> = Promise.resolve();

  /** @internal */
  readonly store: PostgresStore;
  /** @internal */
  readonly extensions: Extensions;
  /** @internal */
  readonly sends: PostgresSends;

  /** @internal */
  readonly watch: Watch;

  readonly #waiters: Waiters;

  /** @internal */
  constructor(pools: Pools) {
    this.db = new Database(pools.own, pools.detectPooler ? { detect: true, on: false } : undefined);
    this.store = postgresStore(this.db, pools);
    this.sends = postgresSends(this.db, async () => this.onChange?.({ uncommitted: false, pushed: undefined }));
    this.extensions = postgresExtensions(this.db, pools.users, this.sends);
    this.#waiters = new Waiters(this.db);
    this.watch = watcher(this.db);
  }

  /** Queues a JSON value or bytes, and returns the message's id once it is committed. */
  push(topic: string, payload?: unknown, options?: PushOptions): Promise<string>;
  push<Payload>(
    target: Target<Payload>,
    ...rest: undefined extends Payload
      ? [payload?: NoInfer<Payload>, options?: PushOptions]
      : [payload: NoInfer<Payload>, options?: PushOptions]
  ): Promise<string>;
  async push(target: string | Target<unknown>, payload?: unknown, options: PushOptions = {}): Promise<string> {
    checkOptions(options, PUSH_OPTIONS);
    const message = prepare(topicOf(target), payload, options);
    // The schema gets the stored form, as it will in the worker: a Date is text by then.
    if (typeof target !== 'string') await target['~pushpop'].validate?.(readPayload(message.json, message.bytes));
    const [id] = await this.send([message], options.tx);
    return id as string;
  }

  /** Queues many messages, all or none, and returns their ids in order. */
  async pushMany<Payload = unknown>(
    target: string | Target<Payload>,
    items: readonly PushItem<NoInfer<Payload>>[],
    options: TransactionOption = {},
  ): Promise<string[]> {
    checkOptions(options, ['tx']);
    const messages = prepareMany(topicOf(target), items);
    if (typeof target !== 'string') await checkPayloads(target, messages);
    return this.send(messages, options.tx);
  }

  /** Adds an item to the batch with this key that has not started, and returns that message's id. Its payload is the array. */
  async collect<Item = unknown>(
    target: string | Target<Item[]>,
    item: NoInfer<Item>,
    options: CollectOptions,
  ): Promise<string> {
    checkOptions(options, ['key', 'wait', 'size', 'priority', 'group', 'tenant', 'tx']);
    const message = prepareItem(topicOf(target), item, options);
    if (typeof target !== 'string') await target['~pushpop'].validate?.(readPayload(message.json, null) as Item[]);
    const [id] = await this.send([message], options.tx);
    return id as string;
  }

  /** Queues one message for each topic that is subscribed to `event`, all or none, and returns their ids. */
  async publish(event: string, payload?: unknown, options: PushOptions = {}): Promise<string[]> {
    checkOptions(options, PUSH_OPTIONS);
    const message = prepare(checkName('the event', event), payload, options);
    await this.declaring;
    const topics = await subscribers(options.tx === undefined ? this.db : connectionIn(options.tx), event);
    return this.send(
      topics.map((topic) => ({ ...message, topic })),
      options.tx,
    );
  }

  /** Gives `topic` a message for each later `publish` of `event`. It is stored, and lasts until `unsubscribe`. */
  async subscribe(event: string, topic: string | Target): Promise<void> {
    await subscribe(this.db, checkName('the event', event), topicOf(topic));
  }

  /** Undoes a `subscribe`, and returns whether there was one. What `.on` declares goes when it leaves the code. */
  async unsubscribe(event: string, topic: string | Target): Promise<boolean> {
    return unsubscribe(this.db, checkName('the event', event), topicOf(topic));
  }

  /** Resumes every run that waits for `name`, and returns how many. With none, it is kept for the next that does. */
  async signal(name: string, payload?: unknown, options: TransactionOption = {}): Promise<number> {
    checkOptions(options, ['tx']);
    const json = toJson("the signal's payload", payload);
    return this.changeIn(options.tx, (db) => sendSignal(db, checkName('the signal', name), json));
  }

  /** The database's clock, which decides what is due. */
  now(): Promise<Date> {
    return this.store.now();
  }

  /** @internal */
  async send(messages: Outgoing[], tx?: Transaction, placement?: Placement): Promise<string[]> {
    const uncommitted = tx !== undefined;
    const ids = await (uncommitted
      ? insert(connectionIn(tx), messages, placement)
      : this.store.push(messages, placement));
    await this.onChange?.({ uncommitted, pushed: messages });
    return ids;
  }

  /** @internal Makes a change that may leave work due. */
  async change<T>(action: (db: Database) => Promise<T>, lockTimeout = BRIEF): Promise<T> {
    const result = await withoutBlocking(this.db, lockTimeout, action);
    await this.onChange?.({ uncommitted: false, pushed: undefined });
    return result;
  }

  /** @internal The same, in the caller's transaction if there is one. */
  async changeIn<T>(tx: Transaction | undefined, action: (db: TextConnection) => Promise<T>): Promise<T> {
    if (tx === undefined) return this.change(action);
    const result = await action(connectionIn(tx));
    await this.onChange?.({ uncommitted: true, pushed: undefined });
    return result;
  }

  /** Leases the next ready message (for 5 minutes by default), or returns null. */
  async pop<Payload = unknown>(topic: string, options: { lease?: Duration } = {}): Promise<Message<Payload> | null> {
    checkOptions(options, ['lease']);
    return pop(this.db, topicOf(topic), parseDuration('lease', options.lease ?? '5m', 1));
  }

  /** The message with this id, or null if there is none, or no longer. */
  find(id: string): Promise<MessageInfo | null> {
    return find(this.db, id);
  }

  /** What the message's handlers have written with `ctx.log`: the newest 1,000 lines, oldest first. */
  logs(id: string): Promise<LogLine[]> {
    return readLogs(this.db, id);
  }

  /** Resolves to the message once it has ended, in any way. `wait<typeof job>` gives its result that job's type. */
  wait<Of extends Target = Target>(id: string, options: WaitOptions = {}): Promise<MessageInfo<ResultOf<NoInfer<Of>>>> {
    return this.#waiters.wait(id, options) as Promise<never>;
  }

  /** Starts a new run with the same payload, from the first step, and returns its id. */
  async rerun(id: string): Promise<string> {
    const [copy] = await this.send([await copyOf(this.db, id)]);
    return copy as string;
  }

  /** Revives a failed message with fresh attempts; a job resumes at the step that failed. False if it is not failed. */
  async retry(id: string): Promise<boolean> {
    return (await this.change((db) => retry(db, id), TREE)) > 0;
  }

  /** Revives all of a topic's failed messages, and returns how many. */
  async retryFailed(topic: string | Target): Promise<number> {
    return this.retryAll({ topic: topicOf(topic) });
  }

  /** Revives the matching messages that had failed when it began, and returns how many. */
  async retryAll(filter: MessageFilter): Promise<number> {
    return actOnAll(this, 'retry', filter);
  }

  /** Cancels the matching messages that have not ended, with their subtasks, and returns how many. Later pushes stay. */
  async cancelAll(filter: MessageFilter): Promise<number> {
    return actOnAll(this, 'cancel', filter);
  }

  /** Deletes the matching messages that have ended, and returns how many. A subtask stays while its parent may need it. */
  async deleteAll(filter: MessageFilter): Promise<number> {
    return actOnAll(this, 'delete', filter);
  }

  /** Ends a message's delay, retry wait or sleep now. False if it has none: a wait for a signal is not one. */
  wake(id: string): Promise<boolean> {
    return this.change((db) => wake(db, id), TREE);
  }

  /** Ends the wait of each matching message that is waiting to be retried, and returns how many. Delays and sleeps go on. */
  wakeAll(filter: MessageFilter): Promise<number> {
    return actOnAll(this, 'wake', filter);
  }

  /** Discards a message and its subtasks, and aborts any that are running. False if it had already ended. */
  cancel(id: string): Promise<boolean> {
    return this.change((db) => cancel(db, id, 'cancelled.'), TREE);
  }

  /**
   * Stops every worker from starting the topic's messages, and those of its `.subtask` handler. Those that are running
   * go on, and pushes are kept. It takes half a second, in which workers give back what they had fetched ahead.
   */
  async pause(topic: string | Target): Promise<void> {
    await setPaused(this.db, topicOf(topic), true);
    await sleep(START_WITHIN);
  }

  /** Undoes `pause`. */
  resume(topic: string | Target): Promise<void> {
    return this.change((db) => setPaused(db, topicOf(topic), false));
  }

  /** How many messages each topic has in each state. */
  stats(): Promise<TopicStats[]> {
    return stats(this.db);
  }

  /** A page of messages: those that have not ended, newest first, then the rest, the last to end first. */
  list(options: ListOptions = {}): Promise<MessagePage> {
    return list(this.db, options);
  }

  /** Sets how long ended messages are kept. It is stored in the database, so it holds for every process. */
  setRetention(retention: Retention): Promise<void> {
    return setRetention(this.db, retention);
  }

  /** Deletes the messages that are past their retention, and returns how many. Workers and ticks do this by themselves. */
  prune(): Promise<number> {
    return this.store.prune();
  }
}
