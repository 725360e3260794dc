import { logWhole } from '../core/log.js';
import { redact } from '../core/secrets.js';
import { count } from '../core/text.js';
import type { EmailNotification, Notification } from '../message/notification.js';
import type { Attempt } from '../worker/attempt.js';

const MOST_TEXT = 50_000;

/** What a preview keeps of an attachment. */
export function previewOfFile({
  content,
  ...file
}: {
  filename: string;
  contentType: string;
  content: Buffer;
  cid?: string | undefined;
}): NonNullable<EmailNotification['attachments']>[number] {
  const described = { ...file, size: content.length };
  if (!/^text\/|[/+](json|xml)\b/i.test(file.contentType) && !/\.csv$/i.test(file.filename)) return described;
  // Secrets go before the cut, as half of one would not be recognised.
  const text = redact(new TextDecoder().decode(content.subarray(0, 4 * MOST_TEXT)));
  const cut = text.length > MOST_TEXT || content.length > 4 * MOST_TEXT;
  return { ...described, text: text.slice(0, MOST_TEXT).toWellFormed(), ...(cut && { cut }) };
}

function summarise(notification: Notification): [heading: string, body: string] {
  switch (notification.kind) {
    case 'email': {
      const { to, subject, text, attachments = [] } = notification;
      const attached = attachments.length > 0 ? `, with ${count(attachments.length, 'attachment')}` : '';
      return [`email to ${to.join(', ')}${attached}`, `Subject: ${subject}\n\n${text}`];
    }
    case 'sms':
      return [`SMS to ${notification.to}`, notification.body];
    case 'call':
      return [`call to ${notification.to}`, notification.say];
    case 'slack':
      return [`Slack message${notification.channel ? ` to ${notification.channel}` : ''}`, notification.text];
  }
}

export async function keepPreview(attempt: Attempt, notification: Notification): Promise<void> {
  const [heading, body] = summarise(notification);
  await attempt.worker.extensions.keepPreview({
    id: attempt.run.id,
    topic: attempt.definition.topic,
    step: attempt.step ?? '',
    notification: redact(JSON.stringify(notification)),
  });
  logWhole(attempt.log.info, `preview, not sent: ${heading}`, body.trimEnd());
}
