// Makes the definitions of jobs, and of the failure handlers that are jobs of one step.
import { invalid } from '../core/errors.js';
import { checkFunction } from '../core/options.js';
import { type MessageError, readError } from '../message/errors.js';
import { checkName } from '../message/payload.js';
import type { Definition } from '../worker/attempt.js';
import { readPolicy, type TaskOptions } from '../worker/policy.js';
import { markUsed } from '../worker/unrun.js';
import type { JobDefinition, StepDefinition } from './definition.js';
import { runFunction } from './function/run.js';
import { runSteps } from './runner.js';
import type { ReportsMissing, StepFunction } from './step.js';
import { mayReadPrevious, withTraits } from './traits.js';

export function defineJob(topic: string, options: TaskOptions | undefined): JobDefinition {
  const job: JobDefinition = {
    ...readPolicy(options),
    kind: 'job',
    topic,
    steps: [],
    body: undefined,
    events: [],
    subtask: undefined,
    schedule: undefined,
    webhook: undefined,
    perform: (attempt) => (job.body ? runFunction(job, job.body, attempt) : runSteps(job, attempt)),
  };
  return job;
}

/** A message that has failed for good. */
export interface Failure<Payload = unknown> {
  id: string;
  topic: string;
  payload: Payload;
  /** The error that failed it. */
  error: MessageError;
}

export type FailureStep<Payload = unknown> = StepFunction<Failure<Payload>, Record<never, never>, unknown>;

export function failureTopic(topic: string): string {
  return checkName("the failure handler's topic", `${topic}.onFailure`);
}

export function defineFailureHandler(
  topic: string,
  handles: Definition['handles'],
  step: FailureStep<never>,
  options?: TaskOptions,
): JobDefinition {
  markUsed(checkFunction('onFailure', step));
  const run: StepDefinition['run'] = async (report, responses, ctx) => {
    const { error, ...failure } = report as Failure<never>;
    // Bytes, and a large payload, do not come with the report.
    if (!('payload' in failure))
      Object.assign(failure, { payload: (await ctx.queue.find((report as Failure).id))?.payload });
    return step({ ...failure, error: readError(error) }, responses, ctx as never);
  };
  const job = Object.assign(defineJob(topic, options), { handles });
  const { lacks, noResults } = step as Partial<ReportsMissing>;
  job.steps.push({
    name: 'onFailure',
    run: withTraits(Object.assign(run, { lacks, noResults }), {
      readsPrevious: mayReadPrevious(step, 2),
    }),
    tolerant: false,
  });
  return job;
}

export function addFailureHandler(parent: Definition, step: FailureStep<never>, options?: TaskOptions): void {
  if (parent.onFailure) throw invalid('.onFailure is given twice.');
  parent.onFailure = defineFailureHandler(failureTopic(parent.topic), 'its parent', step, options);
}
