// What the end of a step's subtasks means for their parent, be it a task, a chain or a function.
import { count } from '../core/text.js';
import { type ErrorRecord, PARTIAL_RESULT } from '../queue/records.js';
import type { BatchEnd } from '../queue/subtasks.js';

/** The step has succeeded, it has failed with an error, or it must make its call again. */
export type Verdict = 'succeeded' | 'again' | ErrorRecord;

/**
 * `called` says that the step responds with its one subtask's result.
 *
 * A retry revives a subtask that failed, so none is ever made twice. One that was cancelled cannot be revived, and is the
 * only kind that a retry replaces.
 */
export function judge({ counts, first }: BatchEnd, called: boolean): Verdict {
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
