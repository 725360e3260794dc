// What is recorded of a send, and what a provider says of it later.

export type Channel = 'email' | 'sms' | 'call';

/** From best to worst. `_rank`, in sql/sends/results.sql, has the same order. */
export const STATUSES = ['delivered', 'accepted', 'failed', 'bounced', 'complained', 'suppressed'] as const;

/**
 * From best to worst: `delivered`; `accepted`, with no word yet; `failed`, if this one did not arrive; `bounced`, if the
 * address is bad; `complained`; and `suppressed`, if it was not sent.
 */
export type DeliveryStatus = (typeof STATUSES)[number];

export const REASONS = ['bounced', 'complained', 'unsubscribed', 'stopped', 'manual'] as const;

/** Why an address is suppressed. `stopped` is a reply of STOP, and `manual` is a call of `suppress`. */
export type SuppressionReason = (typeof REASONS)[number];

/** How one send has gone for one recipient. */
export interface RecipientStatus {
  /** An email address in lower case, or a phone number. */
  to: string;
  status: DeliveryStatus;
  /** Why it did not arrive, in the provider's words. */
  reason: string | null;
  /** The provider's code for that, such as `'5.1.1'` or `'30003'`. */
  code: string | null;
}

/** The record of one email, text or call to one recipient. It has nothing of what was said. */
export interface DeliveryInfo extends RecipientStatus {
  /** The `id` in the step's response. The recipients of one send share it. */
  id: string;
  channel: Channel;
  /** The step's plugin, such as `'ses'`. */
  provider: string;
  list: string | null;
  /** The id of the run that sent it. */
  message: string;
  topic: string;
  step: string;
  tenant: string | null;
  createdAt: Date;
  /** When the provider last reported on it. */
  reportedAt: Date | null;
  /** The provider's id for it, once that has reported. */
  providerId: string | null;
}

/** An address that is not sent to. */
export interface Suppression {
  address: string;
  /** The list that it has left, or null for all. */
  list: string | null;
  reason: SuppressionReason;
  createdAt: Date;
}

/** What a provider has said of one recipient of a send. `accepted` says only that the provider has the message. */
export interface Result {
  id: string;
  to: string;
  status: DeliveryStatus;
  /** Set for a failure that does not undo a delivery. */
  soft?: boolean | undefined;
  /** The key that was pressed during a call. */
  digits?: string | undefined;
  /** Set if the address must not be sent to again. */
  suppress?: SuppressionReason | undefined;
  reason?: string | undefined;
  code?: string | undefined;
  providerId?: string | undefined;
}

/** The name under which a send's id goes to SES and SendGrid. */
export const TAG = 'pushpop-id';

/** The signal that ends a wait for a send's results is this and then the send's id. */
export const DELIVERY_SIGNAL = 'pushpop.delivery ';

export function worstOf(statuses: DeliveryStatus[]): DeliveryStatus {
  return STATUSES.findLast((status) => statuses.includes(status)) ?? 'accepted';
}
