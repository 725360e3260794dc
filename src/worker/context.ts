import { parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import type { Logger } from '../core/log.js';
import { checkOptions } from '../core/options.js';
import type { ErrorRecord } from '../message/errors.js';
import type { SubtaskCounts } from '../message/info.js';
import type { Outgoing } from '../message/outgoing.js';
import { asPreview, MESSAGE_OPTIONS, type MessageOptions, prepare, type Target } from '../message/outgoing.js';
import { anyAddress } from './address.js';
import type { Queue, TaskContext } from './api.js';
import type { Definition } from './attempt.js';
import { type Attempt, LEAVING } from './attempt.js';
import { openTransaction } from './commit.js';
import { checkNoCommitment, commitWith } from './commit-with.js';
import { definitionOf } from './definition.js';
import type { Outcome } from './outcome.js';
import { previewQueue } from './preview.js';
import { emit, saveProgress } from './progress.js';
import { saveState } from './saving.js';
import { Subtasks } from './subtasks.js';
import { throttle } from './throttle.js';

const SUBTASK_OPTIONS = [...MESSAGE_OPTIONS, 'task'];

function addSubtask(attempt: Attempt, message: Outgoing, target: Definition): void {
  attempt.checkOpen('subtask');
  checkNoCommitment(attempt, 'subtask');
  const subtasks =
    attempt.subtasks ?? new Subtasks({ topic: attempt.definition.topic, group: attempt.run.extra.group });
  subtasks.add(attempt.marksPushes ? asPreview(message) : message, target);
  attempt.subtasks = subtasks;
}

/** Every member is a getter, so a context costs nothing until it is used, and can be destructured. */
export class Context implements TaskContext {
  readonly #attempt: Attempt;

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
  }

  /** How the attempt is about to end, given what was thrown, if anything was. */
  statusAfter(threw?: { error: unknown }): Outcome['status'] {
    const attempt = this.#attempt;
    if (attempt.aborted) return attempt.aborted.outcome.status;
    if (!threw || threw.error === LEAVING) return attempt.intent?.status ?? 'completed';
    return attempt.wouldRetry(threw.error) ? 'retrying' : 'failed';
  }

  /** The error that the attempt is about to store, if any. */
  errorAfter(threw?: { error: unknown }): ErrorRecord | undefined {
    const attempt = this.#attempt;
    if (!attempt.aborted && threw && threw.error !== LEAVING) return attempt.record(threw.error);
    const outcome = attempt.aborted?.outcome ?? attempt.intent;
    return outcome && 'error' in outcome ? outcome.error : undefined;
  }

  /** For Pushpop's own middleware and steps, which may come from another copy of this package. */
  get ownAttempt(): () => Attempt {
    return () => this.#attempt;
  }

  get id(): string {
    return this.#attempt.run.id;
  }

  get topic(): string {
    return this.#attempt.definition.topic;
  }

  get tenant(): string | undefined {
    return this.#attempt.run.extra.tenant ?? undefined;
  }

  get payload(): unknown {
    return this.#attempt.run.payload;
  }

  get attempt(): number {
    return this.#attempt.number;
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get log(): Logger {
    return this.#attempt.handlerLog;
  }

  get queue(): Queue {
    const { worker, marksPushes, besideRealWork } = this.#attempt;
    if (!marksPushes) return worker.queue;
    return previewQueue(worker.queue, { besideRealWork, reservation: worker.reservation, log: this.log });
  }

  get preview(): boolean {
    return this.#attempt.preview;
  }

  get publicUrl(): string | undefined {
    return anyAddress(this.#attempt.worker.queue);
  }

  get state(): unknown {
    return this.#attempt.state;
  }

  get setState(): TaskContext['setState'] {
    return (value) => saveState(this.#attempt, value);
  }

  get progress(): TaskContext['progress'] {
    return (value) => saveProgress(this.#attempt, value);
  }

  get emit(): TaskContext['emit'] {
    return (item) => emit(this.#attempt, item);
  }

  get commitWith(): TaskContext['commitWith'] {
    return (tx, result) => commitWith(this.#attempt, tx, result).then(() => result as never);
  }

  get retryAfter(): TaskContext['retryAfter'] {
    return (delay) => {
      this.#attempt.nextDelay = parseDuration('retryAfter', delay);
    };
  }

  get defer(): TaskContext['defer'] {
    return (delay) => this.#attempt.leave({ status: 'deferred', delay: parseDuration('the delay', delay) });
  }

  get discard(): TaskContext['discard'] {
    return () => this.#attempt.leave({ status: 'discarded' });
  }

  get subtask(): TaskContext['subtask'] {
    return (payload: unknown, options: MessageOptions & { task?: Target | undefined } = {}) => {
      checkOptions(options, SUBTASK_OPTIONS);
      const target = options.task === undefined ? this.#attempt.definition.subtask : definitionOf(options.task);
      if (!target) throw invalid('ctx.subtask needs a handler. Add .subtask(handler), or pass { task }.');
      addSubtask(this.#attempt, prepare(target.topic, payload, options), target);
    };
  }

  get subtasks(): SubtaskCounts {
    return this.#attempt.reviewed?.counts ?? { completed: 0, failed: 0, discarded: 0 };
  }

  get results(): TaskContext['results'] {
    return () => {
      const { worker, reviewed } = this.#attempt;
      // No subtask has the mark 0.
      return worker.store.subtasks(this.id, reviewed?.mark ?? 0);
    };
  }

  get throttle(): TaskContext['throttle'] {
    return (name, rate, count) => throttle(this.#attempt, name, rate, count);
  }

  get transaction(): TaskContext['transaction'] {
    return async () => openTransaction(this.#attempt).ready;
  }
}
