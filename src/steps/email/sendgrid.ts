import { PushpopError } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import type { Plugin, StepContext } from '../../jobs/step.js';
import { TAG } from '../../sends/records.js';
import { SILENCES } from '../../sends/silence.js';
import { endpoint, missing, unset } from '../provider.js';
import { post } from '../request.js';
import type { Send } from '../send.js';
import type { Mailbox } from './address.js';
import { literal, writeValue } from './headers.js';
import type { EmailOptions, EmailResponse } from './options.js';
import { type Email, emailStep } from './step.js';

const LARGEST = 30 * 1024 * 1024;

const contact = ({ name, address }: Mailbox): object => ({ email: address, ...(name && { name: literal(name) }) });
/** SendGrid refuses an empty list. */
const some = <T>(items: T[]): T[] | undefined => (items.length > 0 ? items : undefined);

/** A filter for repeated addresses, which SendGrid refuses. */
function firstOnly(): (mailbox: Mailbox) => boolean {
  const seen = new Set<string>();
  return ({ address }) => seen.size < seen.add(address.toLowerCase()).size;
}

/** SendGrid splits a recipient's name at a comma or a semicolon, unless it is quoted. */
function recipient({ name, address }: Mailbox): object {
  return contact({
    address,
    name: literal(name) === name && /[,;]/.test(name) ? `"${name.replace(/["\\]/g, '\\$&')}"` : name,
  });
}

function personalizations(email: Email): object[] {
  const fresh = firstOnly();
  const [to = [], cc = [], bcc = []] = [email.to, email.cc, email.bcc].map((list) => list.filter(fresh).map(recipient));
  // It also needs a `to`. Copies take its place, and blind copies go one by one so that they stay blind.
  if (to.length > 0) return [{ to, cc: some(cc), bcc: some(bcc) }];
  return cc.length > 0 ? [{ to: cc, bcc: some(bcc) }] : bcc.map((each) => ({ to: [each] }));
}

function compose(email: Email, id: string): object {
  const headers = Object.entries(email.headers).map(([name, value]) => [name, writeValue(name, value)]);
  const message = {
    personalizations: personalizations(email),
    from: contact(email.from),
    reply_to_list: some(email.replyTo.filter(firstOnly()).map(contact)),
    // An empty subject or part is refused, and the text must come first.
    subject: literal(email.subject) || ' ',
    content: [
      { type: 'text/plain', value: email.text || '\n' },
      ...(email.html ? [{ type: 'text/html', value: email.html }] : []),
    ],
    headers: some(headers) && Object.fromEntries(headers),
    custom_args: { [TAG]: id },
    attachments: some(
      email.attachments.map(({ filename, content, contentType, cid }) => ({
        filename,
        // A type with parameters is refused.
        type: contentType.split(';')[0],
        // So is an empty file.
        content: content.toString('base64') || btoa('\n'),
        disposition: cid ? 'inline' : 'attachment',
        content_id: cid,
      })),
    ),
  };
  const size = Buffer.byteLength(JSON.stringify(message));
  if (size <= LARGEST) return message;
  throw new PushpopError(
    'LIMIT',
    `sendgrid: the email is ${(size / 1024 / 1024).toFixed(1)} MB once encoded, and the limit is 30 MB. Attach less.`,
  );
}

function explain(text: string): string {
  const { errors } = JSON.parse(text) as { errors: { message: string; field?: string | null }[] };
  return errors.map(({ message, field }) => (field ? `${field}: ${message}` : message)).join('; ');
}

async function send(email: Email, ctx: StepContext, { id }: Send): Promise<string> {
  const call = {
    url: `${endpoint('sendgrid', 'SENDGRID_API_URL') ?? 'https://api.sendgrid.com'}/v3/mail/send`,
    authorization: `Bearer ${setting('SENDGRID_API_KEY') ?? missing('sendgrid', 'SENDGRID_API_KEY')}`,
    json: compose(email, id),
    credentials: 'SENDGRID_API_KEY, and that the sender is verified',
    explain,
  };
  const { headers } = await post('sendgrid', call, ctx);
  // The email was accepted, so a missing id must not cause a retry.
  return headers.get('x-message-id') ?? '';
}

/** Sends an email through SendGrid. It takes the same options as `ses`, but for `configurationSet`. */
export const sendgrid: Plugin<'sendgrid', EmailOptions, EmailResponse> = emailStep('sendgrid', {
  recipients: 1000,
  rate: 'emails',
  send,
  lacks: () => unset('SENDGRID_API_KEY'),
  silence: () => (setting('SENDGRID_WEBHOOK_KEY') ? undefined : 'key'),
  noResults: () => (setting('SENDGRID_WEBHOOK_KEY') ? undefined : SILENCES.key),
});
