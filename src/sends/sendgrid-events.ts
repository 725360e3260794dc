// The events of SendGrid's webhook.

import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { type Fields, fieldsOf, textOf, type Verdict } from './events.js';
import { readRecipient } from './recipient.js';
import { type Result, TAG } from './records.js';

/** SendGrid accepts a message, and then drops it if the address is on one of its own lists. */
function dropped(reason = ''): Verdict {
  if (/^bounced address/i.test(reason)) return { status: 'suppressed', suppress: 'bounced' };
  if (/^spam reporting address/i.test(reason)) return { status: 'suppressed', suppress: 'complained' };
  if (/^(group )?unsubscribed address/i.test(reason)) return { status: 'suppressed' };
  return /^invalid$/i.test(reason) ? { status: 'bounced', suppress: 'bounced' } : { status: 'failed' };
}

function verdictOf({ event, type, reason, status }: Fields): Verdict | undefined {
  const why = { reason: textOf(reason), code: textOf(status) };
  switch (event) {
    case 'processed':
    case 'deferred':
      return { status: 'accepted' };
    case 'delivered':
      return { status: 'delivered' };
    case 'bounce':
      return (type ?? 'bounce') === 'bounce'
        ? { status: 'bounced', suppress: 'bounced', ...why }
        : { status: 'failed', soft: true, ...why };
    case 'dropped':
      return { ...dropped(why.reason), ...why };
    case 'spamreport':
      return { status: 'complained', suppress: 'complained' };
    default:
      return undefined;
  }
}

/** The result in one member of a webhook's array. One with no custom argument of Pushpop's has none. */
export function readSendgridEvent(given: unknown): Result[] {
  const event = fieldsOf('the event', given);
  if (typeof event.event !== 'string') throw invalid(`event must be text such as "bounce", not ${show(event.event)}.`);
  const [id, verdict] = [textOf(event[TAG]), verdictOf(event)];
  if (!id || !verdict) return [];
  const providerId = textOf(event.sg_message_id)?.split('.')[0];
  return [{ id, to: readRecipient('email', event.email), providerId, ...verdict }];
}
