import { logWhole } from '../core/log.js';
import { redact } from '../core/secrets.js';
import { count } from '../core/text.js';
import { type ISql, rowsOf } from '../queue/database.js';
import { readId } from '../queue/read.js';
import type { Attempt } from '../worker/attempt.js';

export interface EmailNotification {
  kind: 'email';
  from?: string;
  to: string[];
  cc?: string[];
  bcc?: string[];
  replyTo?: string[];
  subject: string;
  text: string;
  html?: string;
  /** `text` is the content of a file that is text, or its start if `cut` is set. */
  attachments?: { filename: string; contentType: string; size: number; text?: string; cut?: boolean }[];
  headers?: Record<string, string>;
  configurationSet?: string;
}

export interface SmsNotification {
  kind: 'sms';
  from?: string;
  to: string;
  body: string;
}

export interface SlackNotification {
  kind: 'slack';
  text: string;
  blocks?: unknown[];
}

/** What a step would have sent. */
export type Notification = EmailNotification | SmsNotification | SlackNotification;

const MOST_TEXT = 50_000;

/** What a preview keeps of an attachment. */
export function previewOfFile({
  content,
  ...file
}: {
  filename: string;
  contentType: string;
  content: Buffer;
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
    case 'slack':
      return ['Slack message', notification.text];
  }
}

export async function keepPreview(attempt: Attempt, notification: Notification): Promise<void> {
  const [heading, body] = summarise(notification);
  await attempt.session.queue.db`
    insert into pushpop.previews (message_id, topic, step, notification)
    values (${attempt.run.id}::bigint, ${attempt.definition.topic}, ${attempt.step ?? ''}, ${redact(JSON.stringify(notification))}::text::json)`;
  logWhole(attempt.log.info, `preview, not sent: ${heading}`, body.trimEnd());
}

/** A notification that was kept, with the run and step that made it. */
export interface Preview {
  id: string;
  createdAt: string;
  messageId: string;
  topic: string;
  step: string;
  notification: Notification;
}

/** Newest first. With no limit, all of them. */
export async function readPreviews(
  sql: ISql,
  filter: Partial<Record<'id' | 'message' | 'before', string>> & { limit?: number },
): Promise<Preview[]> {
  const { id, message, before, limit = null } = filter;
  const rows = await rowsOf(sql`
    select json_build_object('id', id::text, 'createdAt', created_at, 'messageId', message_id::text, 'topic', topic, 'step', step,
                             'notification', notification)::text
    from pushpop.previews
    where true ${id ? sql`and id = ${readId(id)}::bigint` : sql``} ${before ? sql`and id < ${readId(before)}::bigint` : sql``}
      ${message ? sql`and message_id = ${readId(message)}::bigint` : sql``}
    order by id desc limit ${limit}::int`);
  return rows.map(([json]) => JSON.parse(json));
}
