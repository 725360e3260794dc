// "Did Ada get it?": real sends with what became of them, beside previews.
import { html } from 'hono/html';
import { show } from '../../core/text.js';
import { recipientOf } from '../../sends/recipient.js';
import { type DeliveryStatus, STATUSES } from '../../sends/records.js';
import type { AdminContext } from '../admin/context.js';
import { deliveryRow } from './deliveries.js';
import { select } from './filter.js';
import { page } from './layout.js';
import { empty, href, type Markup, pager } from './parts.js';
import { previewRow } from './previews.js';
import { suppressionRow } from './suppressions.js';

const PAGE = 25;

type Filter = Partial<Record<'to' | 'status' | 'message', string>>;

function finder(c: AdminContext, { to, status, message }: Filter): Markup {
  return html`<form class="card finder" role="search" action="${href(c, '/notifications')}"><div class="fields">
    <div class="wide"><label for="to">Recipient</label><input id="to" name="to" type="search" maxlength="320" value="${to}" placeholder="Email, or +18005550100"></div>
    ${select('status', 'Status', STATUSES, status)}${message && html`<input type="hidden" name="message" value="${message}">`}
    <button class="primary">Find</button></div></form>`;
}

const card = (id: string, title: string, rows: Markup[]): Markup | false =>
  rows.length > 0 &&
  html`<section class="card flush"><h2 class="band">${title}</h2><ul id="${id}">${rows}</ul></section>`;

/** Each list has its own pages, and a later page of one leaves the other out. */
async function lists(c: AdminContext, filter: Filter): Promise<Markup> {
  const [cursor, before] = [c.req.query('cursor') || undefined, c.req.query('before') || undefined];
  const { to, message, status } = filter;
  const operator = await c.var.operator();
  const [sends, previews, blocks] = await Promise.all([
    before ? undefined : operator.deliveries({ to, message, status: status as DeliveryStatus, cursor, limit: PAGE }),
    cursor || status ? [] : operator.notifications({ to, message, before, limit: PAGE + 1 }),
    to ? operator.suppressions({ address: to }) : undefined,
  ]);
  const link = (more = {}): string => href(c, '/notifications', { ...filter, ...more });
  const shown = previews.slice(0, PAGE);
  const none =
    to || status || message
      ? empty('Nothing matches', 'The record of a send is kept for as long as its run is.')
      : empty(
          'Nothing has been sent yet',
          html`Each email, text and call shows here with what became of it. To see a preview, give a step <code>preview: true</code>, or start with <code>--preview</code>. Then <a href="${c.var.base}">run the job</a>.`,
        );
  return html`${card('suppressions', 'Suppressed', blocks?.suppressions.map((each) => suppressionRow(c, each)) ?? [])}
    ${card('sends', 'Sent', sends?.deliveries.map((each) => deliveryRow(c, each)) ?? [])}
    ${pager(Boolean(cursor) && link(), Boolean(sends?.cursor) && link({ cursor: sends?.cursor }))}
    ${card(
      'list',
      'Previewed, not sent',
      shown.map((each) => previewRow(c, each)),
    )}
    ${pager(Boolean(before) && link(), previews.length > PAGE && link({ before: shown.at(-1)?.id }))}
    ${!sends?.deliveries.length && shown.length === 0 && none}`;
}

export async function notificationsPage(c: AdminContext): Promise<Response> {
  const [typed, status, message] = ['to', 'status', 'message'].map((name) => c.req.query(name)?.trim() || undefined);
  const to = recipientOf(typed);
  const body =
    typed && !to
      ? empty(
          `${show(typed)} is not an address`,
          'Give a whole email address, or a phone number with its + and country code.',
        )
      : await lists(c, { to, status, message });
  return page(
    c,
    { title: 'Notifications', section: 'Notifications' },
    html`<div class="spread"><h1>Notifications${message && html` of <span class="id">#${message}</span>`}</h1><a href="${href(c, '/suppressions')}">Suppressed addresses</a></div>
    ${finder(c, { to: typed, status, message })}${body}`,
  );
}
