// SES's events, as a configuration set publishes them.

import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { type Fields, fieldsOf, textOf, type Verdict } from './events.js';
import { recipientOf } from './recipient.js';
import { type Result, TAG } from './records.js';

/** An address as SES wrote it, and what the event says of it. */
type Finding = [address: unknown, verdict: Verdict];

/** What SES publishes when a topic is made its destination. It is not JSON. */
const GREETING = /^Successfully validated SNS topic/;
/** With this subtype nothing was sent, since SES itself had suppressed the address. */
const WITHHELD = /^On(Account|Tenant)SuppressionList$/;

function listIn(fields: Fields, name: string): unknown[] {
  const list = fields[name];
  if (Array.isArray(list) && list.length > 0) return list;
  throw invalid(`${name} must list the recipients, not ${show(list)}.`);
}

const peopleIn = (fields: Fields, name: string): Fields[] =>
  listIn(fields, name).map((each) => fieldsOf(`each of ${name}`, each));

function bounces(bounce: Fields): Finding[] {
  const [type, subtype = ''] = [textOf(bounce.bounceType), textOf(bounce.bounceSubType)];
  if (!type) throw invalid(`bounceType must be text, not ${show(bounce.bounceType)}.`);
  let verdict: Verdict = { status: 'bounced', suppress: 'bounced' };
  if (type !== 'Permanent') verdict = { status: 'failed', soft: true };
  else if (WITHHELD.test(subtype)) verdict = { status: 'suppressed', suppress: 'bounced' };
  // The address is good. Its owner has left one of SES's own contact lists.
  else if (subtype === 'UnsubscribedRecipient') verdict = { status: 'failed' };
  return peopleIn(bounce, 'bouncedRecipients').map(({ emailAddress, diagnosticCode, status }) => [
    emailAddress,
    {
      ...verdict,
      reason: textOf(diagnosticCode) ?? `${type} ${subtype}`.trim(),
      code: textOf(status) ?? textOf(subtype),
    },
  ]);
}

function complaints(complaint: Fields): Finding[] {
  const [type, subtype = ''] = [textOf(complaint.complaintFeedbackType), textOf(complaint.complaintSubType)];
  if (type === 'not-spam') return [];
  const status = WITHHELD.test(subtype) ? 'suppressed' : 'complained';
  const verdict: Verdict = { status, suppress: 'complained', reason: subtype || type };
  return peopleIn(complaint, 'complainedRecipients').map(({ emailAddress }) => [emailAddress, verdict]);
}

function findingsOf(type: string, event: Fields, mail: Fields): Finding[] {
  const each = (addresses: unknown[], verdict: Verdict): Finding[] => addresses.map((address) => [address, verdict]);
  switch (type) {
    case 'Send':
    case 'DeliveryDelay':
      return each(listIn(mail, 'destination'), { status: 'accepted' });
    case 'Delivery':
      return each(listIn(fieldsOf('delivery', event.delivery), 'recipients'), { status: 'delivered' });
    case 'Bounce':
      return bounces(fieldsOf('bounce', event.bounce));
    case 'Complaint':
      return complaints(fieldsOf('complaint', event.complaint));
    case 'Reject':
      return each(listIn(mail, 'destination'), {
        status: 'failed',
        reason: textOf(fieldsOf('reject', event.reject).reason),
      });
    default:
      return [];
  }
}

/** Takes the event out of its JSON text, and out of what SNS or EventBridge has put around it. */
function unwrap(given: unknown): Fields | undefined {
  if (typeof given !== 'string') {
    const outer = fieldsOf('the event', given);
    return outer.mail === undefined && (outer.Message ?? outer.detail) ? unwrap(outer.Message ?? outer.detail) : outer;
  }
  if (GREETING.test(given)) return undefined;
  let parsed: unknown;
  try {
    parsed = JSON.parse(given);
  } catch (error) {
    throw invalid(`the event is not JSON: ${(error as Error).message}`);
  }
  return unwrap(fieldsOf('the event', parsed));
}

/** The results in one event. One with no tag of Pushpop's has none. */
export function readSesEvent(given: unknown): Result[] {
  const event = unwrap(given);
  if (!event) return [];
  const type = event.eventType ?? event.notificationType;
  if (typeof type !== 'string') throw invalid(`eventType must be text such as "Bounce", not ${show(type)}.`);
  const mail = fieldsOf('mail', event.mail);
  const findings = findingsOf(type, event, mail);
  const id = textOf([fieldsOf('mail.tags', mail.tags ?? {})[TAG]].flat()[0]);
  if (!id) return [];

  // A bounce names the address in the far server's report, which forwarding may have changed.
  const sole = Array.isArray(mail.destination) && mail.destination.length === 1 && recipientOf(mail.destination[0]);
  return findings.flatMap(([address, verdict]) => {
    if (typeof address !== 'string') throw invalid(`a recipient must be an address, not ${show(address)}.`);
    const to = sole || recipientOf(address);
    return to ? [{ id, to, providerId: textOf(mail.messageId), ...verdict }] : [];
  });
}
