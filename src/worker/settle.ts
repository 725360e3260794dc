// Writes the outcome of a message's attempt.
import { formatDuration } from '../core/duration.js';
import { reasonOf } from '../core/errors.js';
import type { ErrorRecord, Timing } from '../message/errors.js';
import { storeResult } from '../message/result.js';
import type { Suspension } from '../store/extensions.js';
import type { Write } from '../store/held.js';
import type { Attempt } from './attempt.js';
import { commit, rollBack, send } from './commit.js';
import type { Outcome } from './outcome.js';
import { storeState } from './saving.js';

/** The error of an attempt that has just ended, with its timing. */
export function timed(
  attempt: Attempt,
  { error, delay }: { error: ErrorRecord; delay?: number },
): ErrorRecord & Timing {
  const ms = attempt.timer.beganAt === 0 ? 0 : Math.round(attempt.timer.elapsed);
  return { ...error, ms, delay: delay && Math.round(delay) };
}

export function completion({ result: value, step, partial }: Outcome & { status: 'completed' }): Write {
  const { result, error = partial } = storeResult(value);
  return { kind: 'completed', result, step, error };
}

async function write(attempt: Attempt, outcome: Outcome): Promise<boolean> {
  // Whoever sees the outcome must have been able to see all of the output. A write that fails has lost the lease.
  if (attempt.run.output) await attempt.run.output.written().catch(() => {});
  if (outcome.status === 'completed') return commit(attempt, completion(outcome));
  if (outcome.status === 'waiting' && 'save' in outcome.on) return commit(attempt, outcome.on);

  rollBack(attempt);
  const { run, worker } = attempt;
  const goesOn = ['deferred', 'waiting', 'retrying', 'failed'].includes(outcome.status);
  // A run that fails before it has saved anything should not go back to an old cursor when it is retried.
  if (outcome.status === 'failed' && run.saved.steps.length === 0 && !attempt.encodedState) run.forgetPrevious();
  if (goesOn && run.hasUnstored && !(await storeState(attempt, attempt.encodedState))) return false;
  if (attempt.waited && (outcome.status === 'waiting' || outcome.status === 'deferred') && run.saved.spoke)
    await worker.writer.persistently(() => worker.extensions.alerts.letPass(run.id));
  const apply = (change: Write): Promise<boolean> => worker.writer.write(run.lease, change);
  switch (outcome.status) {
    case 'discarded':
      return apply({ kind: 'discarded' });
    case 'deferred':
      return apply({ kind: 'released', delay: outcome.delay });
    case 'waiting':
      return worker.writer.persistently(() => worker.extensions.suspend(run.lease, outcome.on as Suspension));
    case 'retrying':
      return apply({ kind: 'retried', delay: outcome.delay, error: timed(attempt, outcome) });
    case 'failed':
      return fail(attempt, timed(attempt, outcome));
    case 'released':
      return apply({ kind: 'released', error: outcome.error });
    case 'lost':
      return false;
  }
}

function fail(attempt: Attempt, error: ErrorRecord): Promise<boolean> {
  const { onFailure } = attempt.run;
  const ending: Write = {
    kind: 'failed',
    error: onFailure ? { ...error, retry: onFailure.retry, attempt: onFailure.attempt } : error,
  };
  if (onFailure?.state === undefined) return send(attempt, ending);
  const save = attempt.run.saving([], onFailure.state);
  return send(attempt, { kind: 'combined', save, ending, spawns: [], heard: [], reservation: 0 });
}

export function report(attempt: Attempt, outcome: Outcome): void {
  if (outcome.status === 'retrying') {
    const next = `attempt ${attempt.number} of ${attempt.most}; the next is in ${formatDuration(outcome.delay)}`;
    attempt.log.warn(`${outcome.error.message} (${next})`);
  } else if (outcome.status === 'failed') {
    // Pushpop's own errors explain themselves. A stack helps only with the user's code.
    const own = /^(Pushpop|Permanent)Error$/.test(outcome.error.name);
    attempt.log.error(`failed: ${outcome.error.message}`, {
      step: outcome.error.step,
      detail: own ? undefined : outcome.error.stack,
    });
  } else if (outcome.status === 'lost') {
    attempt.log.warn('this attempt is dropped: the message was cancelled, or its lease ran out.');
  }
}

/** Stores the lines that the outcome's write did not: it was never made, or has rolled back. Then calls `done`. */
function conclude(attempt: Attempt, outcome: Outcome, done: (attempt: Attempt, outcome: Outcome) => void): void {
  const { logs } = attempt.run.lease;
  if (logs?.size && (logs.unsent || outcome.status === 'lost')) void storeLastLines(attempt, outcome, done);
  else done(attempt, outcome);
}

async function storeLastLines(
  attempt: Attempt,
  outcome: Outcome,
  done: (attempt: Attempt, outcome: Outcome) => void,
): Promise<void> {
  const { writer, extensions } = attempt.worker;
  try {
    await writer.persistently(() => extensions.storeLogs(attempt.run.lease));
  } catch (error) {
    attempt.log.warn(`could not store the last lines of its log: ${reasonOf(error)}`);
  }
  done(attempt, outcome);
}

/** Writes the outcome, and calls `done` with the one that stands. Thousands wait here at once, so it keeps little. */
export function settle(
  attempt: Attempt,
  outcome: Outcome,
  done: (attempt: Attempt, outcome: Outcome) => void,
  last = false,
): void {
  const written = (held: boolean): void => {
    const final: Outcome = held ? outcome : { status: 'lost' };
    report(attempt, final);
    conclude(attempt, final, done);
  };
  const refused = (error: unknown): void => {
    // The handler's own transaction did not commit, or the database refused the result: that is a failed attempt.
    if (!last) {
      settle(attempt, attempt.failure(error), done, true);
      return;
    }
    attempt.log.error('could not record the outcome, so the message will run again when its lease runs out.', {
      reason: error instanceof Error ? error.message : error,
    });
    conclude(attempt, { status: 'lost' }, done);
  };
  const { commitment } = attempt;
  if (commitment) {
    void commitment.committed.then(() => {
      attempt.commitment = undefined;
      if (commitment.ends) conclude(attempt, { status: 'completed', result: commitment.value }, done);
      else settle(attempt, outcome, done, last);
    });
  } else if (outcome.status === 'completed' && !attempt.transaction && !attempt.run.output)
    attempt.worker.writer.enqueue(attempt.run.lease, completion(outcome), written, refused);
  else write(attempt, outcome).then(written, refused);
}
