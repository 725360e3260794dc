// Calls a handler through its middleware, or a step, and decides the outcome.
import { after } from '../core/timers.js';
import type { Middleware } from './api.js';
import { type Attempt, LEAVING } from './attempt.js';
import { Context } from './context.js';
import type { Outcome } from './outcome.js';

/** How long an aborted handler has to clean up. After that it is left behind, and no longer counts against the concurrency. */
export const WIND_DOWN = 1000;

function throughMiddleware(attempt: Attempt): Promise<unknown> {
  const { worker, definition } = attempt;
  if (worker.middleware.length + definition.middleware.length === 0) return definition.perform(attempt);

  const layers: readonly Middleware[] = [...worker.middleware, ...definition.middleware];
  const ctx = new Context(attempt);
  const enter = async (depth: number): Promise<unknown> => {
    const layer = layers[depth];
    if (layer) return layer(ctx, () => enter(depth + 1));
    const result = await definition.perform(attempt).catch((error: unknown) => {
      if (error !== LEAVING) throw attempt.aborted?.reason ?? error;
    });
    if (attempt.aborted) throw attempt.aborted.reason;
    return result;
  };
  return enter(0);
}

/** Runs the handler, and calls `done` once with the outcome: when it settles, or soon after it is aborted. */
export function perform(attempt: Attempt, done: (outcome: Outcome) => void, work = throughMiddleware): void {
  let cancelWindDown: (() => void) | undefined;
  const finish = (outcome: Outcome): void => {
    if (attempt.over) return;
    attempt.over = true;
    attempt.onAbort = undefined;
    attempt.timer.stop();
    cancelWindDown?.();
    done(attempt.aborted?.outcome ?? outcome);
  };
  attempt.onAbort = () => {
    cancelWindDown = after(WIND_DOWN, () => finish({ status: 'lost' }));
  };
  work(attempt).then(
    (result) => {
      const { intent } = attempt;
      finish(intent?.status === 'completed' ? { ...intent, result } : (intent ?? { status: 'completed', result }));
    },
    (error: unknown) => finish(error === LEAVING && attempt.intent ? attempt.intent : attempt.failure(error)),
  );
}
