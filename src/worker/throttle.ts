import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE } from '../core/duration.js';
import { checkInteger } from '../core/options.js';
import { checkName } from '../message/payload.js';
import type { Attempt } from './attempt.js';
import { parseRate } from './policy.js';

/** A wait up to this long is spent in the step, which keeps the rest of a backlog in the queue. */
const LONGEST_WAIT = 3000;
/** A step looks again after this long, so that a rate which has been raised takes effect. */
const LONGEST_DEFERRAL = 5 * MINUTE;
/** Widens the window by the time that a request takes to reach its provider. */
const TRANSIT = 100;

export async function throttle(attempt: Attempt, name: string, text: string, count = 1): Promise<void> {
  const rate = parseRate(checkName("the rate's name", name), text);
  checkInteger('count', count, 1);
  for (let waited = 0; ; ) {
    const wait = await attempt.worker.extensions.throttle(name, count, { count: rate.count, ms: rate.ms + TRANSIT });
    if (wait === null) return;
    waited += Math.max(wait, 1);
    if (waited > Math.min(LONGEST_WAIT, (attempt.policy.timeout ?? Number.POSITIVE_INFINITY) / 2)) {
      attempt.leave({ status: 'deferred', delay: Math.min(wait, LONGEST_DEFERRAL) });
    }
    await sleep(wait, undefined, { signal: attempt.signal });
  }
}
