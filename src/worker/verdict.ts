// What the end of a step's subtasks means for their parent, be it a task, a chain or a function.

import { parseStoredJson } from '../core/json.js';
import { count } from '../core/text.js';
import type { ErrorRecord } from '../message/errors.js';
import { PARTIAL_RESULT } from '../message/result.js';
import type { SubtasksEnd } from '../store/held.js';
import type { Attempt, WorkerState } from './attempt.js';

/** The step has succeeded, it has failed with an error, or it must make its call again. */
export type Verdict = 'succeeded' | 'again' | ErrorRecord;

/**
 * `called` says that the step responds with its one subtask's result.
 *
 * A retry revives a subtask that failed, so none is ever made twice. One that was cancelled cannot be revived, and is the
 * only kind that a retry replaces.
 */
export function judge({ counts, first }: SubtasksEnd, called: boolean): Verdict {
  const { name = 'Error', code, message = '', stack, retry } = first?.error ?? {};
  if (!called) {
    if (counts.failed === 0) return 'succeeded';
    const total = count(counts.completed + counts.failed + counts.discarded, 'subtask');
    const summary = `${counts.failed} of ${total} failed. The first, message ${first?.id}: ${message}`;
    return { name: 'SubtaskFailed', code: 'SUBTASK_FAILED', message: summary };
  }

  const subject = `message ${first?.id}, which it called,`;
  if (first?.state === 'failed') return { name, code, message, stack, ...(retry === false && { retry }) };
  if (first?.state === 'completed') {
    if (code !== PARTIAL_RESULT) return 'succeeded';
    return { name, code, message: `${subject} has completed, but its result was not kept: ${message}`, retry: false };
  }
  if (first?.replaced) return 'again';
  return { name: 'Discarded', code: 'DISCARDED', message: `${subject} was cancelled or discarded.` };
}

/** How soon a message looks again when one of its subtasks was revived just as it woke. */
const REVIVED = 1000;

/**
 * After a wait, learns how the last step's subtasks ended, or that it must make its call again. Unless `tolerant`, a
 * failure among them fails this message too.
 */
export async function reviewSubtasks(attempt: Attempt, tolerant: boolean): Promise<SubtasksEnd | 'again' | undefined> {
  const { run, worker, definition } = attempt;
  const last = run.saved.steps.at(-1);
  if (!last?.subtasks) return undefined;
  const mark = run.saved.steps.length;
  const end = (await worker.writer.persistently(() => worker.store.endedSubtasks(run.id, [mark]))).get(mark);
  if (!end) return attempt.leave({ status: 'deferred', delay: REVIVED });

  const verdict = judge(end, last.call === true);
  if (verdict === 'again') return verdict;
  attempt.reviewed = { mark, counts: end.counts };
  if (verdict === 'succeeded') return end;
  // The step after is there to deal with subtasks that did not complete, and would take this one for a success.
  if (tolerant && !(last.call && end.counts.completed > 0)) return undefined;
  const step = definition.kind === 'job' ? { step: last.name } : {};
  // The code tells a retry to revive the subtasks too.
  return attempt.leave({ status: 'failed', error: { ...step, ...verdict, code: 'SUBTASK_FAILED' } });
}

/** The result of the one subtask that a step has called. */
export async function calledResult({ writer, store }: WorkerState, { first, result }: SubtasksEnd): Promise<unknown> {
  return parseStoredJson(result ?? (first && (await writer.persistently(() => store.result(first.id)))) ?? 'null');
}
