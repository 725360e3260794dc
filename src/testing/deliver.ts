import { invalid } from '../core/errors.js';
import { checkChoice } from '../core/options.js';
import { show } from '../core/text.js';
import { type DeliveryStatus, STATUSES } from '../sends/records.js';
import type { Queue } from '../worker/api.js';

/** Plays the provider of the newest send to `to`. */
export async function deliver(queue: Queue, to: string, status: DeliveryStatus): Promise<void> {
  checkChoice('status', status, STATUSES);
  const { deliveries } = await queue.deliveries({ to, limit: 1000 });
  // What Pushpop itself has skipped never reached a provider.
  const sent = deliveries.find(({ status, reportedAt }) => status !== 'suppressed' || reportedAt);
  if (!sent) throw invalid(`nothing has been sent to ${show(to)}, so there is nothing to deliver.`);
  const suppress = status === 'bounced' || status === 'complained' ? status : undefined;
  const digits = sent.channel === 'call' && status === 'delivered' ? '1' : undefined;
  // As with a soft bounce, a failure does not undo a delivery.
  await queue.sends.take([{ id: sent.id, to: sent.to, status, suppress, digits, soft: status === 'failed' }]);
}
