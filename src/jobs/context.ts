import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { parseStoredJson } from '../core/json.js';
import { checkName } from '../message/payload.js';
import type { Attempt } from '../worker/attempt.js';
import { Context } from '../worker/context.js';
import type { SavedStep } from '../worker/saved.js';
import { saveState } from '../worker/saving.js';
import { decodeValue } from '../worker/values.js';
import { makeLink } from './link.js';
import { remember } from './memory.js';
import { keepPreview } from './preview.js';
import type { Previous } from './previous.js';
import type { Responses, StepContext } from './step.js';
import { wokenAt } from './woken.js';

// Each step gets fresh copies of what was stored, so it sees the same values whether or not a crash came before it.
export function responsesOf(steps: readonly SavedStep[], lazily = false): Responses {
  if (!lazily) return Object.fromEntries(steps.map(({ name, response }) => [name, decodeValue(response)]));
  const responses: Responses = {};
  const keep = (name: string, value: unknown): Responses =>
    Object.defineProperty(responses, name, { value, writable: true, enumerable: true, configurable: true });
  for (const { name, response } of steps) {
    const get = (): unknown => keep(name, decodeValue(response))[name];
    Object.defineProperty(responses, name, {
      get,
      set: (value) => keep(name, value),
      enumerable: true,
      configurable: true,
    });
  }
  return responses;
}

export class JobContext extends Context implements StepContext {
  readonly #attempt: Attempt;
  readonly #previous: Previous;
  #waited = false;

  constructor(
    attempt: Attempt,
    readonly step: string,
    previous: Previous,
  ) {
    super(attempt);
    this.#attempt = attempt;
    this.#previous = previous;
  }

  get scheduledAt(): Date {
    return new Date(this.#attempt.run.extra.scheduledAt as string);
  }

  get previous(): Responses | undefined {
    const steps = this.#previous.read();
    return steps && responsesOf(steps);
  }

  get waitFor(): StepContext['waitFor'] {
    return <Payload>(signal: string, timeout?: Duration) => {
      if (this.#waited) throw invalid('a step can wait for one signal only. Give each its own step.');
      this.#waited = true;
      const attempt = this.#attempt;
      const answer = attempt.resumed?.answerTo(checkName('the signal', signal));
      attempt.waited = 'signal';
      if (answer === null) return { timedOut: true };
      if (answer !== undefined) return { timedOut: false, payload: parseStoredJson(answer) as Payload };
      const on = {
        signals: new Map([[checkName('the signal', signal), null]]),
        timeout: timeout === undefined ? null : parseDuration('timeout', timeout),
        step: this.step,
      };
      return attempt.leave({ status: 'waiting', on });
    };
  }

  /**
   * For `sleep`. It leaves the step until the time that `end` gave when the step first ran. With `again`, it asks `end`
   * once more at that time, since a run can go on late.
   */
  get sleep(): (end: (now: Date) => Date, again?: boolean) => Promise<void> {
    return async (end, again) => {
      const attempt = this.#attempt;
      attempt.waited = 'sleep';
      const rested = attempt.resumed?.rested || wokenAt(attempt.encodedState);
      // Returns without asking the time. Of two sleeps that are both over, the one that is woken first then also ends first.
      if (rested && !again) return;
      const now = await attempt.worker.store.now();
      const left = (): number => (attempt.state as { until: Date }).until.getTime() - now.getTime();
      if (rested && attempt.state !== undefined && left() > 0) return;
      if (attempt.state === undefined || (again && left() <= 0)) await saveState(attempt, { until: end(now) });
      if (left() > 0) attempt.leave({ status: 'deferred', delay: left() });
    };
  }

  get link(): StepContext['link'] {
    return (signal, options) => makeLink(this.#attempt, signal, options);
  }

  get remember(): StepContext['remember'] {
    return (change, key) => remember(this.#attempt, this.step, change, key);
  }

  get keepPreview(): StepContext['keepPreview'] {
    return (notification) => keepPreview(this.#attempt, notification);
  }
}
