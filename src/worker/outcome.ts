import { PushpopError } from '../core/errors.js';
import type { ErrorRecord } from '../message/errors.js';
import type { Suspension } from '../store/extensions.js';
import type { Parking } from '../store/held.js';
import { StepError } from './step-error.js';

/** How an attempt ended. Delays are in milliseconds. */
export type Outcome =
  /** `step` is a job's last step, or '' if that is already saved. `partial` says why `result` is only a description. */
  | { status: 'completed'; result: unknown; step?: string | undefined; partial?: ErrorRecord }
  | { status: 'discarded' }
  | { status: 'deferred'; delay: number }
  | { status: 'waiting'; on: Parking | Suspension }
  | { status: 'retrying'; error: ErrorRecord; delay: number }
  | { status: 'failed'; error: ErrorRecord }
  /** Handed back unfinished, at no cost in attempts. */
  | { status: 'released'; error?: ErrorRecord }
  /** Someone else has the message, or it was cancelled: there is nothing to write. */
  | { status: 'lost' };

/** Whether `error` only passes on the failure of a function job's step. */
export function isStepFailure(error: unknown): boolean {
  if (error instanceof StepError || (error instanceof Error && error.cause instanceof StepError)) return true;
  // What `Promise.any` throws once all its steps have failed.
  return (
    error instanceof AggregateError &&
    error.errors.length > 0 &&
    error.errors.every((each) => each instanceof StepError)
  );
}

/** Whether trying again cannot help: the handler said so, a step has failed for good, or an argument, a limit or a setting is wrong. */
export function isPermanent(error: unknown): boolean {
  try {
    if (isStepFailure(error)) return true;
    return error instanceof PushpopError && ['PERMANENT', 'INVALID', 'LIMIT', 'SETTING'].includes(error.code);
  } catch {
    return false; // A revoked proxy throws even on `instanceof`.
  }
}
