import { type Duration, parseLength } from '../core/duration.js';
import { addMonths, parseMoment } from '../core/moment.js';
import { checkOptions } from '../core/options.js';
import type { JobContext } from '../jobs/context.js';
import { defineStep, type PluginContext, type Responses, type Step, type StepOptions } from '../jobs/step.js';

/** How long to sleep, months and years included, or until when. */
export type SleepOptions = Duration | Date | { until: Date | string };

function wakingTime(options: SleepOptions, now: Date): Date {
  if (options instanceof Date) return parseMoment('until', options);
  if (typeof options === 'object') {
    checkOptions(options, ['until']);
    return parseMoment('until', options.until);
  }
  const { months, ms } = parseLength('the length', options);
  return new Date(addMonths(now, months).getTime() + ms);
}

async function run(options: SleepOptions, ctx: PluginContext & { sleep?: unknown }): Promise<unknown> {
  await (ctx.sleep as JobContext['sleep'])((now) => wakingTime(options, now));
  return ctx.response;
}

/** Pauses the run, holding no worker. It passes on the response of the step before it, if there is one. */
export const sleep = defineStep('sleep', run, { check: (options) => void wakingTime(options, new Date()) }) as <
  In = unknown,
  All = Responses,
>(
  options: StepOptions<In, All, SleepOptions>,
) => Step<'sleep', In, All, NoInfer<In>>;
