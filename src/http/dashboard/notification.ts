// One previewed notification, as its recipient would see it.
import { html } from 'hono/html';
import { count, truncate } from '../../core/text.js';
import type { EmailNotification, Notification } from '../../message/notification.js';
import type { AdminContext } from '../admin/context.js';
import { Refusal } from '../refusal.js';
import { attachment } from './attachment.js';
import { page } from './layout.js';
import { code, facts, href, LONGEST, type Markup, runLink, time } from './parts.js';
import { headline, slackText, titleOf } from './previews.js';

// The sandbox is in the policy too, so that it holds when the address is opened outside the frame.
const EMAIL_POLICY =
  "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'; base-uri 'none'; frame-ancestors 'self'";

function email(c: AdminContext, id: string, sent: EmailNotification): Markup {
  const envelope = facts({
    From: sent.from,
    To: sent.to.join(', '),
    Cc: sent.cc?.join(', '),
    Bcc: sent.bcc?.join(', '),
    'Reply to': sent.replyTo?.join(', '),
    Headers:
      sent.headers &&
      Object.entries(sent.headers)
        .map(([name, value]) => `${name}: ${value}`)
        .join('; '),
    List: sent.list,
    'Configuration set': sent.configurationSet,
    Attached: sent.attachments?.map(({ filename, size }) => `${filename} (${count(size, 'byte')})`).join(', '),
  });
  const files = sent.attachments?.map(attachment);
  if (!sent.html) return html`${envelope}${files}${code(sent.text)}`;
  return html`${envelope}${files}<iframe sandbox title="The email" src="${href(c, `/notifications/${id}/html`)}"></iframe>
    <p class="quiet">Remote images and scripts are not loaded here.</p>
    <details><summary>Plain text version</summary>${code(sent.text)}</details>`;
}

function content(c: AdminContext, id: string, sent: Notification): Markup {
  switch (sent.kind) {
    case 'email':
      return email(c, id, sent);
    case 'sms':
      return html`${facts({ From: sent.from, To: sent.to, List: sent.list })}<p class="bubble">${sent.body}</p>`;
    case 'call':
      return html`${facts({ From: sent.from, To: sent.to })}<p class="bubble">${sent.say}</p>`;
    case 'slack':
      return html`${sent.channel && facts({ Channel: sent.channel, Thread: sent.thread })}${sent.text && html`<p class="bubble">${truncate(slackText(sent.text), LONGEST)}</p>`}
        ${Boolean(sent.blocks?.length) && html`<h2>Blocks</h2>${code(sent.blocks)}`}`;
  }
}

export async function notificationPage(c: AdminContext, wanted: string): Promise<Response> {
  const { id, createdAt, messageId, topic, step, notification } = await (await c.var.operator()).notification(wanted);
  const title = notification.kind === 'email' ? headline(notification) : titleOf(notification);
  return page(
    c,
    { title, section: 'Notifications', still: true },
    html`<div><h1>${title}</h1><p class="quiet">Previewed, not sent, by ${runLink(c, messageId, topic)}${step && html` at <b>${step}</b>`} · ${time(createdAt, 'full')}</p></div>
    <section class="card">${content(c, id, notification)}</section>`,
  );
}

export async function emailFrame(c: AdminContext, id: string): Promise<Response> {
  const { notification } = await (await c.var.operator()).notification(id);
  if (notification.kind !== 'email' || !notification.html) throw new Refusal(404, `notification ${id} has no HTML.`);
  return c.html(notification.html, 200, { 'content-security-policy': EMAIL_POLICY, 'referrer-policy': 'no-referrer' });
}
