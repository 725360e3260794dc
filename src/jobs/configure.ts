import { about } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import type { Target } from '../message/outgoing.js';
import type { WorkOptions } from '../worker/api.js';
import { readWorkOptions } from '../worker/options.js';
import { defineFailureHandler, type FailureStep } from './build.js';

/** How a project's workers run, in the command and on Lambda alike. */
export type ProjectSettings = Pick<WorkOptions, 'concurrency' | 'lease' | 'middleware'>;

export interface Configuration {
  readonly '~pushpop.configuration': ProjectSettings;
  /** @internal */
  readonly onFailure?: Target | undefined;
}

/** Sets worker options for a whole project, and a step to run whenever any of its messages fails for good.
 * Export the result from `jobs/config.ts`. */
export function configure(options: ProjectSettings & { onFailure?: FailureStep }): Configuration {
  return about('configure', () => {
    checkOptions(options, ['concurrency', 'lease', 'middleware', 'onFailure']);
    const { onFailure: step, ...settings } = options;
    readWorkOptions(settings);
    const handler = step === undefined ? undefined : defineFailureHandler('onFailure', 'all', step);
    return { '~pushpop.configuration': settings, onFailure: handler && { name: handler.topic, '~pushpop': handler } };
  });
}

export function isConfiguration(value: unknown): value is Configuration {
  return typeof value === 'object' && value !== null && '~pushpop.configuration' in value;
}
