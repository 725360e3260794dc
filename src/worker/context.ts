import type { TransactionSql } from 'postgres';
import type { Queue } from '../client.js';
import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import type { Logger } from '../core/log.js';
import { checkOptions } from '../core/options.js';
import { MESSAGE_OPTIONS, type MessageOptions, prepare, type Target } from '../queue/push.js';
import type { MessageInfo } from '../queue/read.js';
import { readSubtasks, type SubtaskCounts } from '../queue/subtasks.js';
import { definitionOf } from './definition.js';
import type { Outcome } from './outcome.js';
import { LEAVING, type Run } from './run.js';

/** What a handler is given beside its payload. */
export interface TaskContext {
  /** The message's id. It is the same on every attempt, so it suits an idempotency key. */
  readonly id: string;
  /** The task's or job's name. */
  readonly topic: string;
  /** From 1. In a job, each step starts again at 1. */
  readonly attempt: number;
  /** Fires on a time-out, a cancel, a lost lease or the end of a shutdown's grace. What is returned after that is dropped. */
  readonly signal: AbortSignal;
  /** Writes a line that names the task, the message and the step. */
  readonly log: Logger;
  /** The client, to push, signal or query with. */
  readonly queue: Queue;
  /** What `setState` last saved, or undefined. In a job, each step has its own. */
  readonly state: unknown;
  /** Saves progress for the next attempt. Once it resolves, the value survives a crash. */
  setState(value: unknown): Promise<void>;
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
  /** A transaction that commits together with this handler's or step's success, and otherwise rolls back. */
  transaction(): Promise<TransactionSql>;
}

/** Wraps each attempt. `next()` runs the rest, and resolves to the result or rejects with the error. */
export type Middleware = (
  ctx: TaskContext & { readonly payload: unknown },
  next: () => Promise<unknown>,
) => Promise<unknown>;

const SUBTASK_OPTIONS = [...MESSAGE_OPTIONS, 'task'];

/** Every member is a getter, so a context costs nothing until it is used, and can be destructured. */
export class Context implements TaskContext {
  readonly #run: Run;

  constructor(run: Run) {
    this.#run = run;
  }

  /** How the attempt is about to end, given what was thrown, if anything was. */
  statusAfter(threw?: { error: unknown }): Outcome['status'] {
    const run = this.#run;
    if (run.aborted) return run.aborted.outcome.status;
    if (!threw || threw.error === LEAVING) return run.intent?.status ?? 'completed';
    return run.wouldRetry(threw.error) ? 'retrying' : 'failed';
  }

  get id(): string {
    return this.#run.id;
  }

  get topic(): string {
    return this.#run.definition.topic;
  }

  get payload(): unknown {
    return this.#run.payload;
  }

  get attempt(): number {
    return this.#run.attempt;
  }

  get signal(): AbortSignal {
    return this.#run.signal;
  }

  get log(): Logger {
    return this.#run.log;
  }

  get queue(): Queue {
    return this.#run.session.queue;
  }

  get state(): unknown {
    return this.#run.state;
  }

  get setState(): TaskContext['setState'] {
    return (value) => this.#run.setState(value);
  }

  get retryAfter(): TaskContext['retryAfter'] {
    return (delay) => {
      this.#run.nextDelay = parseDuration('retryAfter', delay);
    };
  }

  get defer(): TaskContext['defer'] {
    return (delay) => this.#run.leave({ status: 'deferred', delay: parseDuration('the delay', delay) });
  }

  get discard(): TaskContext['discard'] {
    return () => this.#run.leave({ status: 'discarded' });
  }

  get subtask(): TaskContext['subtask'] {
    return (payload: unknown, options: MessageOptions & { task?: Target | undefined } = {}) => {
      checkOptions(options, SUBTASK_OPTIONS);
      const target = options.task === undefined ? this.#run.definition.subtask : definitionOf(options.task);
      if (!target) throw invalid('ctx.subtask needs a handler. Add .subtask(handler), or pass { task }.');
      this.#run.addSubtask(prepare(target.topic, payload, options), target);
    };
  }

  get subtasks(): SubtaskCounts {
    return this.#run.subtaskCounts ?? { completed: 0, failed: 0, discarded: 0 };
  }

  get results(): TaskContext['results'] {
    return () => readSubtasks(this.#run.session.queue.db, this.id, this.#run.steps.length);
  }

  get transaction(): TaskContext['transaction'] {
    return () => this.#run.transaction();
  }
}
