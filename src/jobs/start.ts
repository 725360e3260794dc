import { isDeepStrictEqual } from 'node:util';
import { type MessageOptions, type Outgoing, prepare } from '../message/outgoing.js';
import { recordResult } from '../message/result.js';
import { encodeValue } from '../worker/values.js';
import type { JobDefinition } from './definition.js';
import { WEBHOOK } from './runner.js';

/**
 * The message that starts a run with a webhook's value. A value that JSON cannot hold exactly, such as one with a date
 * or an uploaded file, is saved as a step's response is, and the payload is the nearest JSON. It rejects for a value that
 * cannot be stored (PERMANENT), is too large (LIMIT) or does not fit the job's schema (INVALID).
 */
export async function webhookMessage(
  job: JobDefinition,
  value: unknown,
  options: MessageOptions = {},
): Promise<Outgoing> {
  const parsed = job.validate ? await job.validate(value) : value;
  if (value instanceof Uint8Array) return prepare(job.topic, value, options);
  const nearest: unknown = JSON.parse(recordResult(value) ?? 'null');
  const message = prepare(job.topic, nearest, options);
  if (isDeepStrictEqual(nearest, value)) return message;
  const step = `{"name":"${WEBHOOK}","ms":0,"response":${encodeValue("the webhook's value", parsed)}}`;
  return { ...message, options: { ...message.options, step } };
}
