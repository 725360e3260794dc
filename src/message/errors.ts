import { inspect } from 'node:util';
import { invalid } from '../core/errors.js';
import { redact } from '../core/secrets.js';
import { truncate } from '../core/text.js';

/** Why an attempt did not succeed. */
export interface MessageError {
  attempt: number;
  at: Date;
  /** The job's step that was running. */
  step?: string;
  name: string;
  code?: string;
  /** For a provider's refusal: its own code, such as Twilio's `'21610'`. */
  providerCode?: string;
  message: string;
  stack?: string;
}

export interface ErrorRecord extends Omit<MessageError, 'attempt' | 'at'> {
  /** Only for a function job's step, whose attempts are not its message's. */
  attempt?: number;
  /** For such a step: tells a write that is sent again from another failure just like it. */
  nonce?: number;
  /** For `queue.retry`: false if the failure stands, or else the batches of a function job's subtasks to take along. */
  retry?: false | number[];
  /** For the tick, if the run may be a check on its way to an alert: its attempts, with those of the checks that it replaced. */
  check?: { tries: number; sure: true | undefined };
}

/** The error of an attempt whose holder went silent. sql/expire.sql has the same. */
export const LEASE_EXPIRED: ErrorRecord = {
  name: 'LeaseExpired',
  code: 'LEASE_EXPIRED',
  message: 'the lease ran out: its holder crashed, stalled or lost the database.',
};

/** What a retry of such a message throws. `remedy` starts a new run. */
export function failureStands(id: unknown, remedy: string): Error {
  return invalid(
    `message ${id} cannot be retried, since it would only fail again: the failure that ended it stands. ${remedy}, which starts a new run from the first step.`,
  );
}

/** Stored with a worker's error, for the time line: how long the attempt ran, and the wait before the next. Both are in ms. */
export interface Timing {
  ms?: number;
  delay?: number;
  /** Stored with a cancellation: what the message was doing. */
  was?: 'running' | 'sleep' | 'signal' | 'subtasks';
}

/** Anything as text of at most `length`, with no secret and nothing that a database would refuse. */
export function storableText(text: unknown, length: number): string {
  const whole = typeof text === 'string' ? text : inspect(text, { depth: 3, maxStringLength: 100_000 });
  return truncate(redact(whole), length).toWellFormed().replaceAll('\0', '\uFFFD');
}

type Thrown = Partial<Record<'name' | 'code' | 'providerCode' | 'message' | 'stack' | 'cause' | 'errors', unknown>>;

const LONGEST_MESSAGE = 2000;

/** Clients also throw plain objects with a `message`, and errors from another realm. */
function isErrorLike(value: unknown): value is Thrown {
  return value instanceof Error || (typeof value === 'object' && typeof (value as Thrown | null)?.message === 'string');
}

/** Of a cause that is no error, only text or a code is taken. It may be a whole response, with its headers. */
function asThrown(cause: unknown): Thrown {
  if (isErrorLike(cause)) return cause;
  return typeof cause === 'object' ? { message: '', code: (cause as Thrown).code } : { message: String(cause) };
}

/** What lies behind an error, nearest first: its causes, and the members of an `AggregateError`. */
function causesOf(error: Thrown): Thrown[] {
  const found = new Set([error]);
  for (const { cause, errors } of found) {
    const behind = [cause, ...(Array.isArray(errors) ? errors.filter(isErrorLike) : [])];
    for (const each of behind) if (found.size <= 5 && each !== undefined && each !== null) found.add(asThrown(each));
  }
  return [...found].slice(1);
}

function otherFields({ name, code, message, stack, cause, errors, ...rest }: Thrown): string {
  return Object.keys(rest).length === 0 ? '' : ` ${storableText(rest, 500)}`;
}

/** The message with its reasons. A wrapper such as an ORM's may be long and say little, so it is cut before they are. */
function messageOf(error: Thrown, causes: Thrown[]): string {
  const own = storableText(`${error.message}${error instanceof Error ? '' : otherFields(error)}`, LONGEST_MESSAGE);
  const share = LONGEST_MESSAGE / 2 / causes.length;
  const reasons = new Set(
    causes.map((each) => String(each.message)).filter((text) => !own.slice(0, LONGEST_MESSAGE / 2).includes(text)),
  );
  const because = [...reasons].map((text) => storableText(text, Math.floor(share) - 5)).join('; ');
  if (!because || !own) return own || because;
  return `${truncate(own, LONGEST_MESSAGE - because.length - 3)} (${because})`;
}

/** Describes anything that was thrown, without secrets, in a form that Postgres accepts. It never throws. */
export function recordError(thrown: unknown, step?: string): ErrorRecord {
  const where = step === undefined ? {} : { step };
  try {
    if (!isErrorLike(thrown)) {
      const code = (thrown as Thrown | null | undefined)?.code;
      const coded = code === undefined ? {} : { code: storableText(code, 100) };
      return { ...where, name: 'Error', ...coded, message: storableText(thrown, LONGEST_MESSAGE) };
    }
    const causes = causesOf(thrown);
    const code = [thrown, ...causes].find((each) => each.code !== undefined)?.code;
    const providerCode = [thrown, ...causes].find((each) => each.providerCode !== undefined)?.providerCode;
    const { name = 'Error', message, stack } = thrown;
    // A stack begins with the message, which must leave room for the frames.
    const frames = typeof stack === 'string' && stack.replace(String(message), (whole) => storableText(whole, 2000));
    return {
      ...where,
      name: storableText(name, 100),
      ...(code === undefined ? {} : { code: storableText(code, 100) }),
      ...(providerCode === undefined ? {} : { providerCode: storableText(providerCode, 100) }),
      message: messageOf(thrown, causes),
      ...(frames ? { stack: storableText(frames, 4000) } : {}),
    };
  } catch {
    return { ...where, name: 'Error', message: 'a value that cannot be printed was thrown.' };
  }
}

/** An error as users are given it. */
export function readError({
  ms,
  delay,
  was,
  retry,
  check,
  nonce,
  ...error
}: MessageError & ErrorRecord & Timing): MessageError {
  return { ...error, at: new Date(error.at) };
}

/** Errors as the database returns them. */
export function readErrors(json: string | null): MessageError[] {
  return (JSON.parse(json ?? '[]') as MessageError[]).map(readError);
}
