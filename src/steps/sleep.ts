import { type Duration, parseLength } from '../core/duration.js';
import { invalid, PushpopError } from '../core/errors.js';
import { addMonths, parseMoment } from '../core/moment.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import type { JobContext } from '../jobs/context.js';
import { defineStep, type PluginContext, type Responses, type Step, type StepOptions } from '../jobs/step.js';
import { parseTiming } from '../schedule/timing.js';

/** How long to sleep, months and years included, or until when. `tz` is an IANA time zone, and the default is UTC. */
export type SleepOptions =
  | Duration
  | Date
  /** A moment, or the next time that is written as a schedule's `at`, such as `'Monday 9am'`. */
  | { until: Date | string | readonly string[]; tz?: string }
  /** It sleeps only when it is outside these hours, such as `['9am', '9pm']`, and then until they begin. */
  | { between: readonly [from: string, to: string]; tz?: string };

/** The first time after `now` that `at` names. */
function next(option: string, at: string | readonly string[], tz: string | undefined, now: Date): Date {
  const every = String(at).includes('*') ? 'minute' : 'day';
  try {
    const slot = parseTiming({ every, at, tz }).next(now);
    if (slot) return slot;
  } catch (error) {
    // A schedule calls this option `at`.
    if (error instanceof PushpopError) error.message = error.message.replace(/^at /, `${option} `);
    throw error;
  }
  throw invalid(`${option} ${show(at)} does not come again.`);
}

function withinHours(between: readonly string[], tz: string | undefined, now: Date): Date {
  if (!Array.isArray(between) || between.length !== 2)
    throw invalid(`between must be two times, like ["9am", "9pm"], not ${show(between)}.`);
  const [opens, closes] = between.map((at) => next('between', at, tz, now)) as [Date, Date];
  if (opens.getTime() === closes.getTime())
    throw invalid('between begins and ends at the same time. Give two different ones.');
  return closes < opens ? now : opens;
}

function wakingTime(options: SleepOptions, now: Date): Date {
  if (options instanceof Date) return parseMoment('until', options);
  if (typeof options !== 'object') {
    const { months, ms } = parseLength('the length', options);
    return new Date(addMonths(now, months).getTime() + ms);
  }
  checkOptions(options, ['until', 'between', 'tz']);
  if ('until' in options && 'between' in options) throw invalid('give until or between, not both.');
  if ('between' in options) return withinHours(options.between, options.tz, now);
  const { until, tz } = options;
  if (Array.isArray(until) || (typeof until === 'string' && !/^\d{4}-/.test(until)))
    return next('until', until, tz, now);
  if (tz !== undefined) throw invalid('tz goes with a time such as "Monday 9am". A moment has its own offset.');
  return parseMoment('until', until);
}

async function run(options: SleepOptions, ctx: PluginContext & { sleep?: unknown }): Promise<unknown> {
  const again = typeof options === 'object' && 'between' in options;
  await (ctx.sleep as JobContext['sleep'])((now) => wakingTime(options, now), again);
  return ctx.response;
}

/** Pauses the run, holding no worker. It passes on the response of the step before it, if there is one. */
export const sleep = defineStep('sleep', run, { check: (options) => void wakingTime(options, new Date()) }) as <
  In = unknown,
  All = Responses,
>(
  options: StepOptions<In, All, SleepOptions>,
) => Step<'sleep', In, All, NoInfer<In>>;
