import type { AsyncResource } from 'node:async_hooks';
import { formatDuration } from '../core/duration.js';
import { invalid, LeaseLostError, PushpopError } from '../core/errors.js';
import { createLogger, type Keeper, type Logger } from '../core/log.js';
import { type ErrorRecord, recordError } from '../message/errors.js';
import type { SubtaskCounts } from '../message/info.js';
import { encodeLine } from '../message/log-lines.js';
import type { Extensions, HandlerTransaction } from '../store/extensions.js';
import type { Write } from '../store/held.js';
import type { Store } from '../store/store.js';
import type { Middleware, Queue } from './api.js';
import { isPermanent, type Outcome } from './outcome.js';
import { type Policy, retryDelay } from './policy.js';
import type { Run } from './run.js';
import type { Judged } from './saved.js';
import { SendCount } from './send-count.js';
import { StepError } from './step-error.js';
import type { Subtasks } from './subtasks.js';
import { Timer } from './timer.js';
import { decodeValue } from './values.js';
import type { Writer } from './writer.js';

/** What a worker knows of a task or a job. */
export interface Definition extends Policy {
  readonly kind: 'task' | 'job';
  topic: string;
  /** The file that exports it, when a host loaded it from one. */
  source?: string;
  /** The handler given to `.subtask`, as a task of its own. */
  subtask: Definition | undefined;
  /** The handler given to `.onFailure`, as a job of its own. */
  onFailure?: Definition;
  /** Set on a failure handler: whose failures it gets. */
  handles?: 'its parent' | 'all';
  /** The events given to `.on`. */
  events: string[];
  /** Makes one attempt, and resolves to its result. */
  perform(attempt: Attempt): Promise<unknown>;
}

/** Follows a worker's progress, to print or count it. */
export interface Observer {
  onStep?(attempt: Attempt, response: unknown): void;
  onOutcome?(attempt: Attempt, outcome: Outcome): void;
}

/** What all the runs of one worker share. */
export interface WorkerState {
  readonly queue: Queue;
  readonly store: Store;
  readonly extensions: Extensions;
  readonly writer: Writer;
  readonly middleware: readonly Middleware[];
  readonly observer: Observer;
  readonly preview: boolean;
  readonly reservation: number;
  /** Overrides the attempts of every task and step. */
  readonly attempts: number | undefined;
  /** The async context in which the worker was started, and so each of its handlers is. */
  readonly scope: AsyncResource;
  /** Set once the worker takes no more work. A job then goes back to the queue between two steps. */
  stopping: boolean;
}

/** Thrown by `leave`, to get out of the handler. */
export const LEAVING = new Error(
  'ctx.defer, ctx.discard and ctx.waitFor leave the handler by throwing this. Let it pass.',
);

export function timedOut(ms: number): PushpopError {
  return new PushpopError('TIMEOUT', `timed out after ${formatDuration(ms)}.`);
}

/** What an attempt at a step is told of the wait that the step was left for. */
export interface Resumption {
  /** How a wait for `signal` ended: with its payload as JSON, or null after a time-out. Undefined if there was none. */
  answerTo(signal: string): string | null | undefined;
  /** Set if its deferral is known to have run out. */
  rested?: boolean;
}

/** Makes the write that stands for the success of a handler or step that has `value` as its result, and gives it to `send`. */
export type Committer = (attempt: Attempt, value: unknown, send: (write: Write) => Promise<true>) => Promise<unknown>;

/** A success that `ctx.commitWith` has written in the user's transaction. */
export interface Commitment {
  value: unknown;
  /** Whether it is the message's completion, and is not known to have rolled back. */
  ends: boolean;
  /** Resolves once that transaction has ended. */
  committed: Promise<boolean>;
  /** What the committer gives. If it has committed, `send` resolves only after `release`. */
  stored: Promise<unknown>;
  release(): void;
}

/**
 * One try at a handler or a step. It decides how that ends. A message has one of its own, which in a chain moves from
 * step to step. Each step of a function job has another, beside that one.
 */
export class Attempt {
  readonly timer = new Timer();
  /** From 1. */
  number: number;
  /** For a function job's step: how often its run has crashed or failed since the last save, which `number` leaves out. */
  restarts = 0;
  /** The job's step that is running. */
  step: string | undefined;
  /** Tells a function job's step from the others of its name. */
  key: string | undefined;
  /** The name of the plugin that the step is, if it is one. */
  plugin: string | undefined;
  resumed: Resumption | undefined;
  /** What the step has turned out to be. */
  waited: 'signal' | 'sleep' | undefined;
  alert: Judged | undefined;
  /** Set while the step leads up to an alert, or in a function may. The next slot then replaces a run that waits to retry it. */
  checking: 'surely' | 'maybe' | undefined;
  transaction: HandlerTransaction | undefined;
  /** Set while the user's handler or step runs. */
  committer: Committer | undefined;
  commitment: Commitment | undefined;
  subtasks: Subtasks | undefined;
  /** The subtasks of the step before: what marks them, and how they ended. */
  reviewed: { mark: number; counts: SubtaskCounts } | undefined;
  nextDelay: number | undefined;
  /** An outcome that the handler chose. It holds unless the attempt is aborted or its middleware throws. */
  intent: Outcome | undefined;
  /** Why the attempt was aborted, and what follows. Whatever the handler does after that is dropped. */
  aborted: { reason: Error; outcome: Outcome } | undefined;
  onAbort: (() => void) | undefined;
  /** Gives up its place in the worker's concurrency, while it only waits for Pushpop's own statements. */
  stepAside: (() => void) | undefined;
  /** Set while it has. It takes a place again, and must be awaited before any more of the user's work. */
  stepIn: (() => Promise<void>) | undefined;
  /** Set once the handler is done with, or was never started. */
  over = false;

  #encodedState: string | undefined;
  #state: { value: unknown } | undefined;
  #controller: AbortController | undefined;
  #log: Logger | undefined;
  #sends: SendCount | undefined;

  /** `keepState` is given for a function job's step, whose state is stored among those of the others. */
  constructor(
    readonly worker: WorkerState,
    readonly definition: Definition,
    readonly run: Run,
    readonly policy: Policy = definition,
    readonly keepState?: (state: string) => Promise<void>,
  ) {
    this.number = run.claimedAttempt;
    this.#encodedState = run.extra.state ?? undefined;
  }

  /** How many there may be. */
  get most(): number {
    return this.worker.attempts ?? this.policy.attempts;
  }

  /** Whether this message may be what crashed its last worker, and cannot afford to be mistaken for it again. */
  get suspect(): boolean {
    return this.run.saved.lastErrorCode === 'LEASE_EXPIRED' && this.number >= Math.min(3, this.most);
  }

  get preview(): boolean {
    return this.run.extra.preview === true;
  }

  /** Whether what it pushes must be marked as a preview. */
  get marksPushes(): boolean {
    return this.preview && !this.worker.queue.sandboxed;
  }

  /** For a preview: whether real work may be going on in the same database. */
  get besideRealWork(): boolean {
    return this.worker.reservation !== 0 || !this.worker.preview;
  }

  /** The state that is stored for it. */
  get encodedState(): string | undefined {
    return this.#encodedState;
  }

  set encodedState(state: string | undefined) {
    this.#encodedState = state;
    this.#state = undefined;
  }

  get state(): unknown {
    this.#state ??= { value: this.#encodedState && decodeValue(JSON.parse(this.#encodedState)) };
    return this.#state.value;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort(this.aborted.reason);
    return this.#controller.signal;
  }

  get sends(): SendCount {
    // A task's handler and its `onFinish` have no names.
    this.#sends ??= new SendCount(this.run.kept, this.key ?? this.step ?? String(this.run.saved.steps.length));
    return this.#sends;
  }

  /** For Pushpop's own words about the run, which are not stored. */
  get log(): Logger {
    return this.logger();
  }

  /** `ctx.log`, whose lines are stored too. */
  get handlerLog(): Logger {
    this.#log ??= this.logger((level, message, fields) =>
      this.run.lease.log(encodeLine({ level, message, fields, step: this.step ?? null, attempt: this.number })),
    );
    return this.#log;
  }

  logger(keep?: Keeper): Logger {
    const context = () => ({
      job: this.definition.topic,
      id: this.run.id,
      ...(this.step === undefined ? {} : { step: this.step }),
    });
    return createLogger(this.worker.queue.logSink, context, keep);
  }

  /** Refuses a call on `ctx` that comes too late. */
  checkOpen(call: string): void {
    if (this.over)
      throw this.aborted?.reason ?? invalid(`ctx.${call} was called after its handler had returned. Await it.`);
  }

  /** Starts the clock, and the time-out, for the handler or for a job's step. */
  begin(step?: string): void {
    this.step = step;
    this.timer.start();
    this.limit();
  }

  /** Starts the time-out, or starts it again. */
  limit(): void {
    const { timeout } = this.policy;
    if (timeout === undefined) return;
    this.timer.limit(timeout, () => {
      const error = timedOut(timeout);
      this.abort(error, this.failure(error));
    });
  }

  /** Moves on from a step that has been saved. */
  advance(): void {
    this.number = 1;
    this.encodedState = undefined;
    this.nextDelay = undefined;
    this.resumed = undefined;
    this.waited = undefined;
    this.alert = undefined;
    this.reviewed = undefined;
    this.commitment = undefined;
    this.#sends = undefined;
  }

  leave(outcome: Outcome): never {
    this.intent = outcome;
    this.#sends?.leave(outcome);
    throw LEAVING;
  }

  abort(reason: Error, outcome: Outcome): void {
    if (this.over || this.aborted) return;
    this.aborted = { reason, outcome };
    this.#controller?.abort(reason);
    this.onAbort?.();
  }

  /** Notes that the message is no longer this worker's. */
  lose(): LeaseLostError {
    const error = new LeaseLostError(this.run.id);
    this.run.lease.lost();
    this.abort(error, { status: 'lost' });
    return error;
  }

  /** Aborts the attempt once another worker may have the message. If none has, it counts as the crash that it would have been. */
  checkLease(): void {
    if (this.over || this.aborted || this.run.lease.holds(performance.now())) return;
    const error = new LeaseLostError(this.run.id);
    this.nextDelay = 0;
    this.abort(error, this.timer.beganAt === 0 ? { status: 'released' } : this.failure(error));
  }

  wouldRetry(thrown: unknown): boolean {
    return this.number < this.most && !isPermanent(thrown);
  }

  /** What is stored of `thrown`. */
  record(thrown: unknown): ErrorRecord {
    return isPermanent(thrown) && thrown instanceof StepError
      ? recordError(thrown.cause, thrown.step)
      : recordError(thrown, this.step);
  }

  /** The outcome of throwing `thrown` now. */
  failure(thrown: unknown): Outcome {
    const error = this.record(thrown);
    if (!this.wouldRetry(thrown)) return { status: 'failed', error };
    if (this.checking) error.check = { tries: this.number, sure: this.checking === 'surely' || undefined };
    return { status: 'retrying', error, delay: this.nextDelay ?? retryDelay(this.policy, this.number) };
  }
}
