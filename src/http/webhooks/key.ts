import { createHash } from 'node:crypto';
import type { Webhook, WebhookRequest } from '../../jobs/webhook.js';

/** The message key that a redelivery shares with the first delivery, if the request has one. */
export async function deliveryKey({ key, verify }: Webhook, request: WebhookRequest): Promise<string | undefined> {
  const candidates = [await key?.(request), verify?.deliveryId?.(request), request.headers['idempotency-key']];
  // `false` is what `condition && id` gives. As a key it would merge every such request into one run.
  const id = candidates.find((each) => each !== undefined && each !== null && each !== '' && each !== false);
  if (id === undefined) return undefined;
  const text = typeof id === 'object' ? JSON.stringify(id) : String(id);
  // The prefixes keep a sender's keys apart from those of schedules and pushes, and from the hashes.
  return /^[ -~]{1,200}$/.test(text)
    ? `webhook:${text}`
    : `webhook#${createHash('sha256').update(text, 'utf16le').digest('hex')}`;
}
