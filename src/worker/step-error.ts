import type { ErrorRecord } from '../message/errors.js';

// A job file can end up with its own copy of this package.
const BRAND = Symbol.for('pushpop.stepError');

/** What `step` throws in a function job once the step has failed for good. It is the same on every replay. */
export class StepError extends Error {
  override name = 'StepError';
  /** The step's name. */
  readonly step: string;
  /** The `code` of the error that the step threw, as text. */
  readonly code: string | undefined;
  /** For a provider's refusal: its own code, such as Twilio's `'21610'`. */
  declare readonly providerCode?: string;
  /** That error as it was saved, with its `name`, `message`, `code` and `stack`. It is not of its original class. */
  declare readonly cause: Error;

  /** @internal */
  constructor(step: string, { name, message, code, providerCode, stack }: ErrorRecord) {
    const refusal = providerCode === undefined ? {} : { providerCode };
    const cause = Object.assign(new Error(message), { name, stack }, code === undefined ? {} : { code }, refusal);
    super(message, { cause });
    this.step = step;
    this.code = code;
    Object.assign(this, refusal);
    this.stack = `StepError: ${message}`;
    Object.defineProperty(this, BRAND, { value: true });
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}
