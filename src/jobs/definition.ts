import type { Schedule } from '../schedule/spec.js';
import type { Definition } from '../worker/attempt.js';
import type { JobFunction } from './function/types.js';
import type { Responses, StepFunction } from './step.js';
import type { Webhook } from './webhook.js';

export interface StepDefinition {
  name: string;
  run: StepFunction<unknown, Responses, unknown>;
  /** Whether it runs even when subtasks of the step before it failed. */
  tolerant: boolean;
}

/** What a host knows of a job. */
export interface JobDefinition extends Definition {
  readonly kind: 'job';
  readonly steps: StepDefinition[];
  /** What `.run` was given. A job has this or `steps`. */
  body: JobFunction<unknown, unknown> | undefined;
  schedule: Schedule | undefined;
  webhook: Webhook | undefined;
}

export function isJob(definition: Definition): definition is JobDefinition {
  return definition.kind === 'job';
}
