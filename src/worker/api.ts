// The public types that refer to one another: a queue runs workers, whose handlers are given the queue.
import type { Sql, TransactionSql } from 'postgres';
import type { Duration } from '../core/duration.js';
import type { Logger, LogSink } from '../core/log.js';
import type { MessageInfo, SubtaskCounts } from '../message/info.js';
import type { MessageOptions, Target } from '../message/outgoing.js';
import type { IncidentFilter, IncidentPage, MuteOptions } from '../postgres/alerts/incidents.js';
import type { MessageQueue } from '../postgres/client/queue.js';
import type { Transaction } from '../postgres/driver/libraries.js';
import type { WorkerInfo } from '../postgres/operator/presence.js';
import type { ScheduleListOptions, SchedulePage } from '../postgres/schedules/list.js';
import type { ScheduleOptions } from '../postgres/schedules/manage.js';
import type { DeliveryFilter, DeliveryPage } from '../postgres/sends/deliveries.js';
import type { SuppressionFilter, SuppressionPage, SuppressOptions } from '../postgres/sends/suppressions.js';

export type { MessageQueue };

/** Made by `connect`. */
export interface Queue extends MessageQueue {
  /** A postgres.js pool on the same database, for your own queries and transactions. */
  readonly sql: Sql;
  /** @internal */
  readonly logSink: LogSink;
  /** @internal */
  readonly log: Logger;
  /** @internal Whether nothing in its database is real, so that previews need not be kept apart. */
  sandboxed: boolean;
  /** @internal Whether its host only previews, and so shows the incidents of previews. */
  previewing: boolean;
  /** @internal The address of the HTTP app, if this process serves that or is linked to it. */
  ownUrl: string | undefined;
  /** @internal Only on a client that connects on first use: the real one, which has the other internals. */
  opened?(): Promise<Queue>;
  /** A link that shows one message's state, progress and output to a browser on any origin, as JSON or as events. */
  watchUrl(id: string, options?: WatchOptions): Promise<string>;
  /** Pushes a message to `target` at each slot, from now on. A schedule of that name is replaced. */
  schedule<Payload = unknown>(
    name: string,
    target: string | Target<Payload>,
    options: ScheduleOptions<NoInfer<Payload>>,
  ): Promise<void>;
  /** Removes a schedule that `schedule` made, and returns whether there was one. Runs that it has started go on. */
  unschedule(name: string): Promise<boolean>;
  /** A page of the stored schedules: the jobs' own, then those that `schedule` made, each by name. */
  schedules(options?: ScheduleListOptions): Promise<SchedulePage>;
  /** A page of what became of each email, text and call, for each recipient, newest first. */
  deliveries(filter?: DeliveryFilter): Promise<DeliveryPage>;
  /** Stops all sends to an email address or a phone number, or those of one `list`. Returns whether that changed anything. */
  suppress(address: string, options?: SuppressOptions): Promise<boolean>;
  /** Lifts that one suppression, whatever made it, and returns whether there was one. */
  unsuppress(address: string, options?: SuppressOptions): Promise<boolean>;
  /** A page of the addresses that are not sent to, newest first. */
  suppressions(filter?: SuppressionFilter): Promise<SuppressionPage>;
  /** A page of the alerts' incidents, newest first. */
  incidents(filter?: IncidentFilter): Promise<IncidentPage>;
  /** Ends an incident's reminders and its escalation. Returns false if it is over, or someone was first. */
  acknowledge(id: string, options?: { by?: string }): Promise<boolean>;
  /** Keeps a job's alerts from firing, reminding and escalating, and returns until when. They go on judging. */
  mute(job: string | Target<never>, duration: Duration, options?: MuteOptions): Promise<Date>;
  /** Ends that mute and every narrower one, and returns whether there was any. */
  unmute(job: string | Target<never>, options?: MuteOptions): Promise<boolean>;
  /** The workers, Lambda consumers and deployed stage that are present. Callers of `pop` and `drain` are not among them. */
  workers(): Promise<WorkerInfo[]>;
  /** Runs the tasks and jobs, and their schedules, until it is stopped. */
  work(targets: readonly Target[], options?: WorkOptions): Worker;
  /** Runs the tasks and jobs until nothing is ready, or time is up. Resolves to how many attempts ended in each way. */
  drain(targets: readonly Target[], options?: DrainOptions): Promise<Tally>;
  /** Stops this client's workers, then closes its connections. */
  close(): Promise<void>;
}

export interface WatchOptions {
  /** How long the link works for. Default: a day. */
  expires?: Duration;
  /** Whether it shows the message's result. Default false. */
  result?: boolean;
}

export interface Worker {
  /** Takes no more work, lets what is running finish within the grace, and hands back the rest. */
  stop(): Promise<void>;
}

/** How many attempts ended in each way. */
export type Tally = Record<'completed' | 'failed' | 'retrying' | 'discarded', number>;

export interface WorkOptions {
  /** How many messages run at once. Default 10. */
  concurrency?: number;
  /** How long after a crash its messages run again. It is renewed while they run. Default 30 s. */
  lease?: Duration;
  /** How long running work may go on after a stop, before it is aborted and handed back. Default 25 s. */
  grace?: Duration;
  /** How often to look for work when no notification comes, as behind a pooler. Default 1 s. */
  poll?: Duration;
  /** Wraps every attempt, outside the task's own middleware. */
  middleware?: readonly Middleware[];
  /** Sends no notification: each is logged and kept instead. */
  preview?: boolean;
  /** Whether SIGINT and SIGTERM stop the worker gracefully. Default true. */
  signals?: boolean;
}

export interface DrainOptions extends WorkOptions {
  /** When time is up, whatever still runs is aborted and handed back. Default: no limit. */
  timeout?: Duration;
}

/** What a handler is given beside its payload. Annotate it as `TaskContext<State>` to type its state. */
export interface TaskContext<State = unknown> {
  /** The message's id. It is the same on every attempt, so it suits an idempotency key. */
  readonly id: string;
  /** The task's or job's name. */
  readonly topic: string;
  /** The tenant that it was pushed for, or that it has from its parent. */
  readonly tenant: string | undefined;
  /** From 1. In a job, each step starts again at 1. */
  readonly attempt: number;
  /** Fires on a time-out, a cancel, a lost lease or the end of a shutdown's grace. What is returned after that is dropped. */
  readonly signal: AbortSignal;
  /** Writes a line that names the task, the message and the step. `queue.logs` and the dashboard have it too. */
  readonly log: Logger;
  /** The client, to push, signal or query with. */
  readonly queue: Queue;
  /** Whether this is a preview. A handler that notifies or changes something real should then leave that out. */
  readonly preview: boolean;
  /** Where the HTTP app is reached from outside: `PUSHPOP_PUBLIC_URL`, or else the address of `jobs:run`. */
  readonly publicUrl: string | undefined;
  /** What `setState` last saved, or undefined. In a job, each step has its own. */
  readonly state: State | undefined;
  /** Saves a value for the next attempt. Once it resolves, the value survives a crash. */
  setState(value: State): Promise<void>;
  /** Stores a small JSON value for whoever follows the message: `queue.find(id).progress`, the API and the dashboard. */
  progress(value: unknown): Promise<void>;
  /** Appends a JSON value to the message's output, which a link from `queue.watchUrl` shows. It is stored within moments. */
  emit(item: unknown): Promise<void>;
  /** Sets the wait before the next attempt, should this one throw. */
  retryAfter(delay: Duration): void;
  /** Leaves the handler, to run again after `delay`. This is no failure, and uses no attempt. */
  defer(delay: Duration): never;
  /** Leaves the handler and ends the message as discarded. */
  discard(): never;
  /** Makes a subtask for `task`, or else for the own `.subtask` handler. It exists only if this attempt succeeds. */
  subtask<Payload>(payload: NoInfer<Payload>, options: MessageOptions & { task: Target<Payload> }): void;
  subtask(payload: unknown, options?: MessageOptions & { task?: undefined }): void;
  /** In `onFinish`, and in the step after one that made subtasks: how they ended. */
  readonly subtasks: SubtaskCounts;
  /** Streams those subtasks, with their payloads, results and errors, in the order they were made. */
  results(): AsyncIterable<MessageInfo>;
  /** Waits until the fleet-wide `rate` called `name`, such as `'14/s'`, has room for `count` more. A long wait defers the attempt. */
  throttle(name: string, rate: string, count?: number): Promise<void>;
  /** A transaction that commits together with this handler's or step's success, and otherwise rolls back. */
  transaction(): Promise<TransactionSql>;
  /**
   * The last call in your own transaction, of any library. This task's completion, or this step's response, then commits
   * with that transaction or not at all, and `result` takes the place of what is returned. It rejects if the lease is lost.
   */
  commitWith<Result = undefined>(tx: Transaction, result?: Result): Promise<Result>;
}

/** Wraps each attempt. `next()` runs the rest, and resolves to the result or rejects with the error. */
export type Middleware = (
  ctx: TaskContext & { readonly payload: unknown },
  next: () => Promise<unknown>,
) => Promise<unknown>;
