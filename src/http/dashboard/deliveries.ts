// What became of a real send, as a row of a list.
import { html } from 'hono/html';
import type { MessageState } from '../../message/info.js';
import type { DeliveryStatus, SuppressionReason } from '../../sends/records.js';
import type { AdminContext } from '../admin/context.js';
import type { DeliveryView } from '../admin/operator.js';
import { href, icon, type Markup, runLink, time } from './parts.js';
import { KINDS } from './previews.js';

/** Each status takes the colour and the shape of the state that is most like it. */
const LOOKS: Record<DeliveryStatus, MessageState> = {
  delivered: 'completed',
  accepted: 'ready',
  failed: 'failed',
  bounced: 'failed',
  complained: 'failed',
  suppressed: 'discarded',
};

export const CAUSES: Record<SuppressionReason, string> = {
  bounced: 'An email to it bounced',
  complained: 'Its owner marked an email as spam',
  unsubscribed: 'Its owner unsubscribed',
  stopped: 'Its owner replied STOP',
  manual: 'It was added by hand, or by your code',
};

function explanation({ status, reason, code, reportedAt }: DeliveryView): Markup | false {
  if (status === 'accepted') return html`<p class="quiet">No word of its arrival.</p>`;
  if (status === 'suppressed' && !reportedAt)
    return html`<p class="quiet">Not sent, as the address is suppressed. ${CAUSES[reason as SuppressionReason]}.</p>`;
  const words = [reason, code && !reason?.includes(code) && `(${code})`].filter(Boolean).join(' ');
  return words !== '' && html`<p class="reason">${words}</p>`;
}

export function deliveryRow(c: AdminContext, delivery: DeliveryView): Markup {
  const { id, to, status, channel, provider, list, message, topic, step, createdAt } = delivery;
  return html`<li id="delivery-${id}-${encodeURIComponent(to)}" class="row entry"><div><span class="badge ${LOOKS[status]}">${icon(LOOKS[status])}${status}</span></div>
    <div><p><strong><a href="${href(c, '/notifications', { to })}">${to}</a></strong></p>${explanation(delivery)}
      <p class="quiet">${KINDS[channel]} through ${provider}${list && html` · list <b>${list}</b>`} · ${runLink(c, message, topic)}${step && step !== provider && ` at ${step}`}</p></div>
    <span class="quiet">${time(createdAt)}</span></li>`;
}

/** A run's own sends. */
export function sendsCard(
  c: AdminContext,
  message: string,
  { deliveries, cursor }: { deliveries: DeliveryView[]; cursor: string | null },
): Markup | false {
  return (
    deliveries.length > 0 &&
    html`<section id="sends" class="card flush"><div class="band spread"><h2>Sent</h2>${cursor && html`<a href="${href(c, '/notifications', { message })}">See all</a>`}</div>
      <ul>${deliveries.map((delivery) => deliveryRow(c, delivery))}</ul></section>`
  );
}
