// What a step would have sent, as a row of a list.
import { html } from 'hono/html';
import { truncate } from '../../core/text.js';
import type { Notification } from '../../message/notification.js';
import type { Preview } from '../../postgres/operator/previews.js';
import type { AdminContext } from '../admin/context.js';
import { href, type Markup, runLink, time } from './parts.js';

export const KINDS = { email: 'Email', sms: 'SMS', call: 'Call', slack: 'Slack' };

export const titleOf = ({ kind }: Notification): string => (kind === 'call' ? 'Phone call' : `${KINDS[kind]} message`);

/** Slack's text as it reads: a link by its label, and entities as their characters. */
export function slackText(text: string): string {
  return text
    .replace(/<([^<>|]*)(?:\|([^<>]*))?>/g, (_, target: string, label?: string) => label ?? target.replace(/^!/, '@'))
    .replaceAll('&lt;', '<')
    .replaceAll('&gt;', '>')
    .replaceAll('&amp;', '&');
}

function wordsOf(sent: Notification): string {
  switch (sent.kind) {
    case 'email':
      return sent.subject;
    case 'sms':
      return sent.body;
    case 'call':
      return sent.say;
    case 'slack':
      return slackText(sent.text);
  }
}

export const headline = (sent: Notification): string => truncate(wordsOf(sent).trim() || titleOf(sent), 140);

export function previewRow(c: AdminContext, { id, createdAt, messageId, topic, notification }: Preview): Markup {
  const to = notification.kind !== 'slack' && `To ${truncate([notification.to].flat().join(', '), 120)} · `;
  return html`<li id="notification-${id}" class="row entry"><div><span class="badge ready">${KINDS[notification.kind]}</span></div>
    <div><p><strong><a href="${href(c, `/notifications/${id}`)}">${headline(notification)}</a></strong></p><p class="quiet">${to}${runLink(c, messageId, topic)}</p></div>
    <span class="quiet">${time(createdAt)}</span></li>`;
}
