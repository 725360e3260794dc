// SES's events, as SQS hands them to a function.
import { logErrors, takeEvents } from '../http/outside/results.js';
import { readSesEvent } from '../sends/ses-events.js';
import type { Invocation } from './invocation.js';

interface QueueEvent {
  Records: { body?: string }[];
}

export function isFromQueue(event: unknown): event is QueueEvent {
  return Array.isArray((event as Partial<QueueEvent> | null)?.Records);
}

/**
 * It rejects if the database is away, and SQS then brings the batch again. An event that cannot be read is logged and
 * dropped, since it would never do better.
 */
export async function takeSesEvents(invocation: Invocation, { Records }: QueueEvent): Promise<void> {
  const queue = await invocation.checkedQueue();
  const bodies = Records.map((record) => record?.body);
  logErrors(queue, 'SES', await takeEvents(queue, bodies, readSesEvent));
}
