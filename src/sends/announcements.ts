// The payloads of the events that Pushpop publishes. sql/sends/results.sql makes the first two.
import type { Channel, RecipientStatus, SuppressionReason } from './records.js';

/** The payload of `pushpop.undelivered`: a provider has reported that a send did not reach this recipient. */
export interface Undelivered extends RecipientStatus {
  /** The send's id. */
  id: string;
  channel: Channel;
  list: string | null;
  /** The id of the run that sent it. */
  message: string;
  topic: string;
  step: string;
}

/** The payload of `pushpop.suppressed`: an address is no longer sent to. */
export interface Suppressed {
  to: string;
  /** The list that it has left, or null for all. */
  list: string | null;
  reason: SuppressionReason;
}

/** The payload of `pushpop.replied`: a text has come in. */
export interface Replied {
  from: string;
  /** Your number that it was sent to. */
  to: string | null;
  body: string;
}
