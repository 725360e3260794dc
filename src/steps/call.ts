import { about, invalid } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import { RESULT_OF_SUBTASK } from '../jobs/runner.js';
import { defineStep, type Responses, type Step, type StepFunction } from '../jobs/step.js';
import { mayReadPrevious, withTraits } from '../jobs/traits.js';
import type { AsJson } from '../message/info.js';
import { MESSAGE_OPTIONS, type MessageOptions, type Target } from '../message/outgoing.js';
import { definitionOf } from '../worker/definition.js';

/** A key is not among them: it could stand for a message that is no subtask of this run. */
export type CallOptions = Omit<MessageOptions, 'key' | 'keyUntil' | 'debounce' | 'replace'>;

type Given<Input, In, All> = NoInfer<Input> | StepFunction<In, All, NoInfer<Input> | Promise<NoInfer<Input>>>;

const plugin = defineStep(
  'call',
  ({ payload, ...options }: CallOptions & { task: Target<unknown>; payload: unknown }, ctx) => {
    ctx.subtask(payload, options);
    return RESULT_OF_SUBTASK;
  },
);

/** Runs a task or a job as a subtask, and responds with its result, or fails with its error. */
export function call<Input, Result, In = unknown, All = Responses>(
  target: Target<Input, Result>,
  ...rest: undefined extends Input
    ? [payload?: Given<Input, In, All>, options?: CallOptions]
    : [payload: Given<Input, In, All>, options?: CallOptions]
): Step<'call', In, All, AsJson<Result>>;
export function call(
  target: Target<unknown>,
  payload?: unknown,
  options: CallOptions = {},
): Step<'call', unknown, Responses, unknown> {
  about('call', () => {
    definitionOf(target);
    if (Object.keys(options).some((name) => /^(key|debounce|replace)/.test(name)))
      throw invalid('it takes no key, since it must make a message of its own to wait for.');
    checkOptions(options, MESSAGE_OPTIONS);
  });
  const computed = typeof payload === 'function';
  const step = plugin(async (...args) => ({
    ...options,
    task: target,
    payload: computed ? await payload(...args) : payload,
  }));
  const readsPrevious = computed && mayReadPrevious(payload as () => unknown, 2);
  return withTraits(step, { readsPrevious, of: definitionOf(target).topic });
}
