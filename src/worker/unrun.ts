// Catches a plugin's step that is awaited or returned, and never run. To await a step looks the same as to pass it
// through an async function, which is sound. So the await is only noted, and is judged when the user's code ends.
import { AsyncLocalStorage } from 'node:async_hooks';
import { PermanentError } from '../core/errors.js';
import { show } from '../core/text.js';
import type { Attempt } from './attempt.js';
import { pluginIn } from './values.js';

interface Scope {
  attempt: Attempt;
  /** Whether a step was made here, without which the result is not worth searching. */
  made: boolean;
  /** The plugin's name for each step that was awaited and has not been used. */
  awaited: Map<unknown, string> | undefined;
  used: Set<unknown> | undefined;
}

// A job file can end up with its own copy of this package.
const KEY = Symbol.for('pushpop.unrun');
const shared = globalThis as { [KEY]?: { scopes: AsyncLocalStorage<Scope>; needed: boolean } };
shared[KEY] ??= { scopes: new AsyncLocalStorage(), needed: false };
const state = shared[KEY];
const { scopes } = state;

/** On Node 20 a scope slows every promise in the process, so none is opened until there is something to watch for. */
export function startWatching(): void {
  state.needed = true;
}

/** Notes that `step` was run, or was given to something that will run it. */
export function markUsed(step: unknown): void {
  const scope = scopes.getStore();
  if (!scope) return;
  scope.used ??= new Set();
  scope.used.add(step);
}

function markAwaited(step: unknown, plugin: string): void {
  const scope = scopes.getStore();
  if (!scope) return;
  scope.awaited ??= new Map();
  scope.awaited.set(step, plugin);
}

/** The step of this run of a function job from which this was called. */
export function runningStep(run: Attempt['run']): Attempt | undefined {
  const attempt = scopes.getStore()?.attempt;
  return attempt?.run === run && attempt.keepState && !attempt.over ? attempt : undefined;
}

/** Gives `step` in a form that notes when it is awaited, and when it is used. */
export function tracked<Step extends { stepName: string }>(step: Step): Step {
  const scope = scopes.getStore();
  if (scope) scope.made = true;
  const proxy: Step = new Proxy(step, {
    get(target, key) {
      if (key === 'then') markAwaited(proxy, target.stepName);
      // A plugin that takes over another step's work reads it from a key such as '~sql'.
      else if (typeof key === 'string' && key.startsWith('~')) markUsed(proxy);
      return Reflect.get(target, key);
    },
    apply(target, self, args) {
      markUsed(proxy);
      return Reflect.apply(target as unknown as () => unknown, self, args);
    },
  });
  return proxy;
}

function culpritAndRemedy(attempt: Attempt, step: string | undefined, plugin: string): [who: string, remedy: string] {
  const form = `.step(${plugin}((response) => ${plugin === 'sql' ? 'sql`…`' : '({ … })'}))`;
  if (attempt.keepState)
    return [`step ${show(step)}`, `Give the plugin to step itself: await step(${show(step)}, ${plugin}(…))`];
  if (step !== undefined) return [`step ${show(step)}`, `Give the plugin to .step, with your function inside: ${form}`];
  if (attempt.definition.kind === 'job') return ['the function', `Give it to step: await step(${plugin}(…))`];
  return ['the handler', `Make this a job, and give the plugin to .step: job("name")${form}`];
}

function unrun(attempt: Attempt, step: string | undefined, plugin: string, options?: ErrorOptions): PermanentError {
  const [who, remedy] = culpritAndRemedy(attempt, step, plugin);
  return new PermanentError(
    `${who} made a ${plugin} step and did not run it: to await or return a step does nothing. ${remedy}.`,
    options,
  );
}

/** Calls a task's handler, or the job's step called `step`, and fails it for good if it left a plugin's step unrun. */
export function refusingUnrun(attempt: Attempt, step: string | undefined, call: () => unknown): unknown {
  return state.needed ? watch(attempt, step, call) : call();
}

/** For a job's function, which must not go on to its next step as if it had slept or sent. */
export function checkNoneUnrun(attempt: Attempt): void {
  const scope = scopes.getStore();
  const plugin = scope?.attempt === attempt && forgotten(scope);
  if (plugin) throw unrun(attempt, undefined, plugin);
}

function forgotten({ awaited, used }: Scope): string | undefined {
  return awaited && [...awaited].find(([made]) => !used?.has(made))?.[1];
}

async function watch(attempt: Attempt, step: string | undefined, call: () => unknown): Promise<unknown> {
  const scope: Scope = { attempt, made: false, awaited: undefined, used: undefined };
  let value: unknown;
  try {
    value = await scopes.run(scope, call);
  } catch (error) {
    // A TypeError is what comes of taking the step for its response. Any other error may have come before its turn,
    // as may fetch's, which is a TypeError with a cause.
    const plugin = error instanceof TypeError && error.cause === undefined && forgotten(scope);
    throw plugin ? unrun(attempt, step, plugin, { cause: error }) : error;
  }
  if (attempt.intent && attempt.intent.status !== 'completed') return value;
  const plugin = forgotten(scope) ?? pluginIn(value, scope.made ? 3 : 0);
  if (plugin) throw unrun(attempt, step, plugin);
  return value;
}
