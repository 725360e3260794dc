import { redact } from './secrets.js';

/** The stable `code` of each error that Pushpop raises. */
export type ErrorCode =
  | 'INVALID'
  | 'LIMIT'
  | 'SETTING'
  | 'DATABASE'
  | 'SCHEMA'
  | 'LEASE_LOST'
  | 'PERMANENT'
  | 'PROVIDER'
  | 'TIMEOUT'
  | 'STOPPED';

// A job file can end up with its own copy of this package, so `instanceof` goes by a shared brand and the code.
const BRAND = Symbol.for('pushpop.error');

function brandedCode(value: unknown): ErrorCode | undefined {
  return typeof value === 'object' && value !== null && BRAND in value
    ? (value as unknown as PushpopError).code
    : undefined;
}

/** The base of every error that Pushpop raises. The message names the thing, the cause and the way out. */
export class PushpopError extends Error {
  override name = 'PushpopError';
  readonly code: ErrorCode;
  /** For a provider's refusal: its own code, such as Twilio's `'21610'` or SES's `'MessageRejected'`. */
  declare readonly providerCode?: string;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    Object.defineProperty(this, BRAND, { value: true });
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore-start lint/complexity/noThisInStatic: `this` is the class on the right of `instanceof`
    if (this === PushpopError) return brandedCode(value) !== undefined;
    if (this === PermanentError) return brandedCode(value) === 'PERMANENT';
    if (this === LeaseLostError) return brandedCode(value) === 'LEASE_LOST';
    return Function.prototype[Symbol.hasInstance].call(this, value);
    // biome-ignore-end lint/complexity/noThisInStatic: as above
  }
}

/** Throw this from a handler or a step to fail the message at once, with no retry. */
export class PermanentError extends PushpopError {
  override name = 'PermanentError';

  constructor(message: string, options?: ErrorOptions) {
    super('PERMANENT', message, options);
  }
}

/** The message is no longer this holder's: its lease ran out, or it was cancelled or has already ended. */
export class LeaseLostError extends PushpopError {
  override name = 'LeaseLostError';

  constructor(id: string) {
    super(
      'LEASE_LOST',
      `message ${id} is no longer leased to this consumer: the lease ran out, or the message has ended.`,
    );
  }
}

/** An error for an argument or option that cannot be used. */
export function invalid(message: string): PushpopError {
  return new PushpopError('INVALID', message);
}

export function withProviderCode<Thrown extends PushpopError>(error: Thrown, providerCode: string | undefined): Thrown {
  return providerCode ? Object.assign(error, { providerCode }) : error;
}

/** Runs `action`, and puts `subject` (such as `job "report"`) in front of any Pushpop error that it throws. */
export function about<T>(subject: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    rethrowAbout(subject, error);
  }
}

/** `about`, for an error that has been caught. */
export function rethrowAbout(subject: string, error: unknown): never {
  if (error instanceof PushpopError) error.message = `${subject}: ${error.message}`;
  throw error;
}

/** An error's code, such as an SQLSTATE or a system's, or ''. */
export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | null)?.code ?? '');
}

/** What went wrong, in words. A refused connection to several addresses has only a code. */
export function reasonOf(error: unknown): string {
  return redact(error instanceof Error ? error.message || codeOf(error) : String(error));
}
