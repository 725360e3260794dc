import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { defineStep, type Responses, type Step, type StepOptions, type WaitResult } from '../jobs/step.js';
import { withTraits } from '../jobs/traits.js';

/** The signal's name, alone or with a time-out. */
export type WaitForOptions = string | { signal: string; timeout?: Duration };

function read(options: WaitForOptions): Exclude<WaitForOptions, string> {
  const wait = typeof options === 'string' ? { signal: options } : options;
  checkOptions(wait, ['signal', 'timeout']);
  if (typeof wait.signal !== 'string' || wait.signal === '')
    throw invalid(`signal must be a name, not ${show(wait.signal)}.`);
  if (wait.timeout !== undefined) parseDuration('timeout', wait.timeout);
  return wait;
}

const plugin = defineStep(
  'waitFor',
  (options: WaitForOptions, ctx) => {
    const { signal, timeout } = read(options);
    return ctx.waitFor(signal, timeout);
  },
  { check: (options) => void read(options) },
);

/** Nothing, unless `Payload` was written out. */
type IfGiven<Payload, Options> = [Payload] extends [never] ? never : Options;
type Typed<Payload> = Step<'waitFor', unknown, Responses, WaitResult<NoInfer<Payload>>>;

/** The `waitFor` step. One type argument is that of the signal's payload. */
export interface WaitForPlugin {
  // A lone type argument has been that of a function's first argument, and stays so unless that has a type of its own.
  <Payload = never>(
    options: NoInfer<IfGiven<Payload, StepOptions<Payload, Responses, WaitForOptions>>>,
  ): Typed<Payload>;
  <Payload = never>(options: NoInfer<IfGiven<Payload, StepOptions<never, never, WaitForOptions>>>): Typed<Payload>;
  <In = unknown, All = Responses>(options: StepOptions<In, All, WaitForOptions>): Step<'waitFor', In, All, WaitResult>;
}

/** Pauses the run, holding no worker, until `queue.signal(name)` or the time-out. Its response says which it was. */
export const waitFor = ((options: StepOptions<unknown, Responses, WaitForOptions>) =>
  withTraits(plugin(options), {
    of: typeof options === 'function' ? undefined : read(options).signal,
  })) as WaitForPlugin;
