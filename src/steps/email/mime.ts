import { PushpopError } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { writeHeader, writeMailbox, writeText, writeValue } from './headers.js';
import type { Email } from './step.js';

const LONGEST_LINE = 998;

const crlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');

/** The raw message. Blind copies are only among a request's destinations, never in here. */
export async function toMime(step: string, email: Email): Promise<Buffer> {
  const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
  // An empty text would leave the message with no part of its own.
  const parts = {
    text: crlf(email.text || '\n'),
    html: email.html && crlf(email.html),
    attachments: email.attachments,
  };
  const messageId = `<${crypto.randomUUID()}@${email.from.address.split('@')[1]}>`;
  const body = await new MailComposer({ ...parts, messageId }).compile().build();

  // The composer would leave a long word on one line, and pass on text that looks encoded.
  const people = Object.entries({ From: [email.from], To: email.to, Cc: email.cc, 'Reply-To': email.replyTo });
  const head = [
    ...people.map(([name, list]) => (list.length > 0 ? writeHeader(name, list.map(writeMailbox).join(', ')) : '')),
    writeHeader('Subject', writeText(email.subject)),
    ...Object.entries(email.headers).map(([name, value]) => writeHeader(name, writeValue(name, value))),
  ];
  const message = head.join('') + crlf(body.toString('latin1'));
  const long = message.split('\r\n').find((line) => line.length > LONGEST_LINE);
  if (long === undefined) return Buffer.from(message, 'latin1');
  throw new PushpopError(
    'LIMIT',
    `${step}: a line of the email cannot be kept under 1,000 characters. Shorten ${show(long.slice(0, 60))}.`,
  );
}
