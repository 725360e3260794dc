// One call of `step`.
import type { AsyncResource } from 'node:async_hooks';
import { about, invalid } from '../../core/errors.js';
import { checkFunction, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { checkName } from '../../message/payload.js';
import { type Policy, readPolicy } from '../../worker/policy.js';
import type { SavedStep } from '../../worker/saved.js';
import { markUsed } from '../../worker/unrun.js';
import { changed } from '../changed.js';
import { WEBHOOK } from '../runner.js';
import type { StepContext } from '../step.js';
import { mayReadPrevious, subjectOf } from '../traits.js';
import type { StepPolicy } from './types.js';

export interface Request {
  name: string;
  /** How often the name had come up before. */
  n: number;
  key: string;
  /** Its place among this replay's requests. */
  index: number;
  /** How many requests came before the function last went on from a failure, as of this one. */
  wentOnAt: number;
  /** The signal or the topic that it is for, if it has only its plugin's name to go by. */
  of: string | undefined;
  plugin: string | undefined;
  /** The async context in which it was asked for. */
  scope: AsyncResource;
  /** The last step with subtasks that had been handed back when this one was asked for. */
  withSubtasks: SavedStep | undefined;
  work(ctx: StepContext): unknown;
  readsPrevious: boolean;
  /** Where it differs from the job's. */
  policy: Partial<Policy> | undefined;
  resolve(response: unknown): void;
  reject(error: unknown): void;
}

export const keyOf = ({ name, n = 0 }: { name: string; n?: number }): string => `${n} ${name}`;

function policyOf(options: StepPolicy): Partial<Policy> {
  checkOptions(options, ['retry', 'timeout']);
  const all = readPolicy(options);
  const given = Object.entries({ ...options.retry, timeout: options.timeout }).filter(
    ([, value]) => value !== undefined,
  );
  return Object.fromEntries(given.map(([name]) => [name, all[name as keyof Policy]]));
}

export function readArguments(
  args: unknown[],
): Pick<Request, 'name' | 'of' | 'plugin' | 'work' | 'readsPrevious' | 'policy'> {
  const [given, work, options] = typeof args[0] === 'string' ? args : [undefined, ...args];
  const plugin = typeof work === 'function' && 'stepName' in work ? work.stepName : undefined;
  if ((given ?? plugin) === undefined)
    throw invalid('step needs a name first, as in: step("charge", () => charge(invoice)).');
  const name = checkName("a step's name", given ?? plugin);
  return about(`step ${show(name)}`, () => {
    if (name === WEBHOOK) throw invalid("that name is kept for a webhook's value. Choose another.");
    if (work instanceof Promise) throw invalid('its work has started already. Put it in a function: () => …');
    const run = checkFunction('its work', work) as (...args: unknown[]) => unknown;
    if (plugin !== undefined) markUsed(run);
    return {
      name,
      of: given === undefined ? subjectOf(run) : undefined,
      plugin: plugin as string | undefined,
      readsPrevious: mayReadPrevious(run, plugin === undefined ? 0 : 2),
      work: plugin === undefined ? run : (ctx) => run(undefined, {}, ctx),
      policy: options === undefined ? undefined : policyOf(options as StepPolicy),
    };
  });
}

/** The error for a call of `step`, whose first argument was `inner`, from inside the step `outer`. */
export function nested(inner: unknown, outer: string | undefined): Error {
  const name = (inner as { stepName?: string } | undefined)?.stepName ?? inner;
  return invalid(
    `step ${show(name)} is inside step ${show(outer)}. Steps cannot be nested: move it out, or make the outer one a plain function.`,
  );
}

/** Steps of one name are counted in order, so a deploy that adds or removes one would give the next its response. */
export function checkSame({ name, n, of }: Request, was: string | undefined): void {
  if (of !== undefined && was !== undefined && of !== was)
    throw changed(`its ${name} step number ${n + 1} was for ${show(was)}, and is now for ${show(of)}`);
}
