// The list of what steps would have sent.
import { html } from 'hono/html';
import { truncate } from '../../core/text.js';
import type { Notification } from '../../message/notification.js';
import type { Preview } from '../../postgres/operator/previews.js';
import type { AdminContext } from '../admin/context.js';
import { page } from './layout.js';
import { empty, href, type Markup, pager, runLink, time } from './parts.js';

const PAGE = 25;

export const KINDS = { email: 'Email', sms: 'SMS', slack: 'Slack' };

/** Slack's text as it reads: a link by its label, and entities as their characters. */
export function slackText(text: string): string {
  return text
    .replace(/<([^<>|]*)(?:\|([^<>]*))?>/g, (_, target: string, label?: string) => label ?? target.replace(/^!/, '@'))
    .replaceAll('&lt;', '<')
    .replaceAll('&gt;', '>')
    .replaceAll('&amp;', '&');
}

export function headline(sent: Notification): string {
  const text = sent.kind === 'email' ? sent.subject : sent.kind === 'sms' ? sent.body : slackText(sent.text);
  return truncate(text.trim() || `${KINDS[sent.kind]} message`, 140);
}

export function notificationRow(c: AdminContext, { id, createdAt, messageId, topic, notification }: Preview): Markup {
  const to = notification.kind !== 'slack' && `To ${truncate([notification.to].flat().join(', '), 120)} · `;
  return html`<li id="notification-${id}" class="row entry"><div><span class="badge ready">${KINDS[notification.kind]}</span></div>
    <div><p><strong><a href="${href(c, `/notifications/${id}`)}">${headline(notification)}</a></strong></p><p class="quiet">${to}${runLink(c, messageId, topic)}</p></div>
    <span class="quiet">${time(createdAt)}</span></li>`;
}

export async function notificationsPage(c: AdminContext): Promise<Response> {
  const before = c.req.query('before');
  const found = await (await c.var.operator()).notifications({ before, limit: PAGE + 1 });
  const shown = found.slice(0, PAGE);
  const list =
    shown.length > 0
      ? html`<ul id="list" class="card flush">${shown.map((preview) => notificationRow(c, preview))}</ul>`
      : empty(
          'No previews yet',
          html`Give an email, SMS or Slack step <code>preview: true</code>, or start with <code>--preview</code>. Then <a href="${c.var.base}">run the job</a>.`,
        );
  return page(
    c,
    { title: 'Notifications', section: 'Notifications' },
    html`<div><h1>Notifications</h1><p class="quiet">Previews of what steps would have sent. None of these was delivered.</p></div>
    ${list}${pager(Boolean(before) && href(c, '/notifications'), found.length > PAGE && href(c, '/notifications', { before: shown.at(-1)?.id }))}`,
  );
}
