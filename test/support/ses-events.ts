// SES's side of a send: what it reads from a SendRawEmail request, and the events that a configuration set then publishes.
// The shapes are those of "Contents of event data" in the SES guide.
import { randomUUID } from 'node:crypto';

/** A request's form, as the query API has it. */
export function readSesRequest(body: string) {
  const form = new URLSearchParams(body);
  const members = (pattern: RegExp) => [...form].filter(([name]) => pattern.test(name));
  const tags = members(/^Tags\.member\.\d+\.Name$/).map(([name, tag]) => [
    tag,
    form.get(name.replace(/Name$/, 'Value')),
  ]);
  return {
    messageId: `0100-${randomUUID()}`,
    destination: members(/^Destinations\.member\.\d+$/).map(([, address]) => address),
    set: form.get('ConfigurationSetName'),
    tags: Object.fromEntries(tags),
    raw: Buffer.from(form.get('RawMessage.Data') ?? '', 'base64').toString(),
  };
}

export type SesEmail = ReturnType<typeof readSesRequest>;

export const sesAccepts = ({ messageId }: SesEmail) => ({
  status: 200,
  body: `<SendRawEmailResponse><SendRawEmailResult><MessageId>${messageId}</MessageId></SendRawEmailResult></SendRawEmailResponse>`,
});

export const sesRefuses = (code: string, message: string) => ({
  status: 400,
  body: `<ErrorResponse><Error><Type>Sender</Type><Code>${code}</Code><Message>${message}</Message></Error></ErrorResponse>`,
});

function event(eventType: string, { messageId, destination, set, tags }: SesEmail, details: object) {
  const all = Object.entries({ 'ses:configuration-set': set ?? 'default', ...tags });
  const mail = {
    timestamp: new Date().toISOString(),
    source: 'app@example.com',
    messageId,
    destination,
    tags: Object.fromEntries(all.map(([name, value]) => [name, [value]])),
  };
  return { eventType, mail, ...details };
}

/** Each is about all of the email's recipients, unless it is given some. */
export const sesEvent = {
  send: (email: SesEmail) => event('Send', email, { send: {} }),
  delivery: (email: SesEmail, recipients = email.destination) =>
    event('Delivery', email, { delivery: { recipients, smtpResponse: '250 2.6.0 Message received' } }),
  bounce(email: SesEmail, recipients = email.destination, bounceType = 'Permanent', bounceSubType = 'General') {
    const report = bounceSubType === 'General' &&
      bounceType === 'Permanent' && { status: '5.1.1', diagnosticCode: 'smtp; 550 5.1.1 user unknown' };
    const bouncedRecipients = recipients.map((emailAddress) => ({ emailAddress, ...report }));
    return event('Bounce', email, {
      bounce: { bounceType, bounceSubType, bouncedRecipients, feedbackId: randomUUID() },
    });
  },
  softBounce: (email: SesEmail, recipients = email.destination) =>
    sesEvent.bounce(email, recipients, 'Transient', 'MailboxFull'),
  complaint(email: SesEmail, recipients = email.destination, complaintFeedbackType = 'abuse') {
    const complainedRecipients = recipients.map((emailAddress) => ({ emailAddress }));
    return event('Complaint', email, {
      complaint: { complainedRecipients, complaintFeedbackType, complaintSubType: null },
    });
  },
  reject: (email: SesEmail) => event('Reject', email, { reject: { reason: 'Bad content' } }),
  open: (email: SesEmail) => event('Open', email, { open: { userAgent: 'a mail program' } }),
};
