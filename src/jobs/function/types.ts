import type { TaskOptions } from '../../worker/policy.js';
import type { Responses, Step, StepContext } from '../step.js';

/** For one step of a function job. Each defaults to the job's own. */
export type StepPolicy = Pick<TaskOptions, 'retry' | 'timeout'>;

type PluginStep<Out> = Step<string, undefined, Record<never, never>, Out>;

/** Runs `work` once, saves its response and resolves to it. If it fails for good, it rejects with a `StepError`. */
export interface RunStep {
  // Plugins come first: a plugin takes its types from the first overload that is tried on it.
  <Out>(name: string, work: PluginStep<Out>, options?: StepPolicy): Promise<Out>;
  <Out, State = unknown>(
    name: string,
    work: (ctx: StepContext<Responses, State>) => Out,
    options?: StepPolicy,
  ): Promise<Awaited<Out>>;
  <Out>(work: PluginStep<Out>, options?: StepPolicy): Promise<Out>;
}

/** What a job's function is given. The rest of a context belongs to its steps. */
export type RunContext = Pick<
  StepContext,
  | 'id'
  | 'topic'
  | 'tenant'
  | 'attempt'
  | 'signal'
  | 'log'
  | 'queue'
  | 'preview'
  | 'publicUrl'
  | 'link'
  | 'scheduledAt'
  | 'previous'
  | 'progress'
  | 'emit'
  | 'discard'
>;

/** A job's steps as one function. It starts again after each wait, retry or crash, and saved steps then answer at once. */
export type JobFunction<Input, Result> = (input: Input, step: RunStep, ctx: RunContext) => Result;
