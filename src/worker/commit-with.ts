// `ctx.commitWith`. The success of a handler or a step is written early, in the user's own transaction. The worker does
// not see that end, so it asks the message's row what became of it, and the answer outweighs whatever the handler does next.
import { SECOND } from '../core/duration.js';
import { invalid, LeaseLostError, reasonOf } from '../core/errors.js';
import { within } from '../core/timers.js';
import type { Write } from '../store/held.js';
import { type Attempt, type Commitment, type Committer, LEAVING } from './attempt.js';
import { refusingUnrun } from './unrun.js';

const ROLLED_BACK = 'the transaction that was given to ctx.commitWith did not commit.';

/** A transaction that is still open after this long is taken to be waiting for the call that is made in it. */
const PATIENCE = 2 * SECOND;

function tooLate(call: string): Error {
  return invalid(`ctx.${call} was called after ctx.commitWith, which must come last. Move it before that.`);
}

/** For a call that cannot wait to learn what became of that transaction. */
export function checkNoCommitment({ commitment }: Attempt, call: string): void {
  if (commitment) throw tooLate(call);
}

/** Refuses a write to the message that would wait for that transaction, or come after the success that it has stored. */
export async function checkUncommitted({ commitment }: Attempt, call: string): Promise<void> {
  if (commitment && (!(await within(PATIENCE, commitment.committed)) || (await commitment.committed)))
    throw tooLate(call);
}

export async function commitWith(attempt: Attempt, tx: unknown, value: unknown): Promise<void> {
  const { committer, worker, run } = attempt;
  attempt.checkOpen('commitWith');
  if (!committer) throw invalid('ctx.commitWith belongs to a handler or a step, and not to middleware.');
  await checkUncommitted(attempt, 'commitWith');
  if (attempt.transaction)
    throw invalid(
      'ctx.commitWith cannot be used beside ctx.transaction or ctx.remember, which commit by themselves. Give each its own step.',
    );
  if (attempt.subtasks)
    throw invalid(
      'ctx.commitWith cannot be used beside ctx.subtask. Make the subtasks in a step of their own, or push with { tx }.',
    );
  await run.output?.written();

  return new Promise((resolve, reject) => {
    const send = async (write: Write): Promise<true> => {
      if (attempt.aborted) throw attempt.aborted.reason;
      await worker.extensions.writeIn(tx, run.lease, write).catch((error: unknown) => {
        throw error instanceof LeaseLostError ? attempt.lose() : error;
      });
      const committed = worker.writer
        .persistently(() => worker.extensions.hasCommitted(run.lease, write))
        .catch(() => false);
      const commitment: Commitment = { value, ends: write.kind !== 'saved', committed, stored, release: () => {} };
      const released = new Promise<void>((release) => {
        commitment.release = release;
      });
      attempt.commitment = commitment;
      // A function job's step may have been given up meanwhile, and its journal must not wait for it.
      if (attempt.over) commitment.release();
      if (attempt.signal.aborted) reject(attempt.signal.reason);
      resolve();
      if (!(await committed)) {
        commitment.ends = false;
        throw new Error(ROLLED_BACK);
      }
      attempt.encodedState = undefined;
      await released;
      return true;
    };
    const stored = Promise.resolve().then(() => committer(attempt, value, send));
    stored.catch(reject);
  });
}

/** What a handler that has returned, or has thrown, comes to. */
async function conclude(attempt: Attempt, ending: { value: unknown } | { error: unknown }): Promise<unknown> {
  const { commitment, run } = attempt;
  attempt.committer = undefined;
  if (await commitment?.committed) {
    if ('error' in ending && ending.error !== LEAVING)
      attempt.handlerLog.warn(
        `it threw after ctx.commitWith had committed, so it has succeeded all the same: ${reasonOf(ending.error)}`,
      );
    attempt.intent = undefined;
    return commitment?.value;
  }
  attempt.commitment = undefined;
  if ('error' in ending) throw ending.error;
  if (commitment) throw new Error(ROLLED_BACK);
  await run.output?.written();
  return ending.value;
}

function returned(attempt: Attempt, value: unknown): unknown {
  attempt.committer = undefined;
  return attempt.commitment || attempt.run.output ? conclude(attempt, { value }) : value;
}

/** Calls a handler, or the job's step called `step`. `committer` makes the write that stands for its success. */
export function callHandler(
  attempt: Attempt,
  step: string | undefined,
  committer: Committer,
  call: () => unknown,
): unknown {
  attempt.committer = committer;
  const result = refusingUnrun(attempt, step, call);
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return returned(attempt, result);
  return Promise.resolve(result).then(
    (value) => returned(attempt, value),
    (error: unknown) => conclude(attempt, { error }),
  );
}
