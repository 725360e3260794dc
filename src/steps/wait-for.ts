import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { defineStep, type Plugin, type WaitResult } from '../jobs/step.js';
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

/** Pauses the run, holding no worker, until `queue.signal(name)` or the time-out. Its response says which it was. */
export const waitFor: Plugin<'waitFor', WaitForOptions, WaitResult> = (options) =>
  withTraits(plugin(options), { of: typeof options === 'function' ? undefined : read(options).signal });
