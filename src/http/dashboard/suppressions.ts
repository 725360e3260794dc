// The addresses that are not sent to, with a form to add one and a button to lift each.
import { html } from 'hono/html';
import { Hono } from 'hono/tiny';
import { PushpopError } from '../../core/errors.js';
import { recipientOf } from '../../sends/recipient.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import type { SuppressionView } from '../admin/operator.js';
import { CAUSES } from './deliveries.js';
import { field } from './forms.js';
import { page } from './layout.js';
import { action, empty, href, type Markup, pager, time } from './parts.js';

interface Typed {
  address?: string;
  list?: string;
  problem?: string;
}

export function suppressionRow(c: AdminContext, { address, list, reason, createdAt }: SuppressionView): Markup {
  const scope = list ? html`The list <b>${list}</b>` : reason === 'stopped' ? 'Every list' : 'Everything';
  const confirm = `Send to ${address} again${list ? `, for the list ${list}` : ''}? ${CAUSES[reason]}.`;
  return html`<li id="suppression-${encodeURIComponent(`${address} ${list ?? ''}`)}" class="row">
    <div><p><strong><a href="${href(c, '/notifications', { to: address })}">${address}</a></strong></p>
      <p class="quiet">${scope} · ${CAUSES[reason]} · ${time(createdAt)}</p></div>
    ${action(c, 'Lift', '/unsuppress', { address, list: list ?? undefined, confirm })}</li>`;
}

function form(c: AdminContext, { address, list, problem }: Typed): Markup {
  return html`<form class="card finder" method="post" action="${href(c, '/suppress')}">
    ${problem && html`<p class="notice failed" role="alert">${problem}</p>`}<div class="fields">
    <div class="wide"><label for="address">Address</label><input id="address" name="address" required maxlength="320" value="${address}" placeholder="Email, or +18005550100"></div>
    <div><label for="only">List</label><input id="only" name="list" maxlength="100" value="${list}" placeholder="All"></div>
    <button class="primary">Suppress</button></div></form>`;
}

async function suppressionsPage(c: AdminContext, typed: Typed = {}): Promise<Response> {
  const after = c.req.query('cursor') || undefined;
  const { suppressions, cursor } = await (await c.var.operator()).suppressions({ cursor: after });
  const list =
    suppressions.length > 0
      ? html`<ul id="suppressions" class="card flush">${suppressions.map((each) => suppressionRow(c, each))}</ul>`
      : empty(
          'No address is suppressed',
          'One is added when an email bounces, or when someone complains, unsubscribes or replies STOP.',
        );
  return page(
    c,
    { title: 'Suppressed addresses', section: 'Notifications', still: true, status: typed.problem ? 400 : 200 },
    html`<div><h1>Suppressed addresses</h1><p class="quiet">Steps skip these. To look one up, <a href="${href(c, '/notifications')}">find it by recipient</a>.</p></div>
    ${form(c, typed)}${list}${pager(Boolean(after) && href(c, '/suppressions'), cursor !== null && href(c, '/suppressions', { cursor }))}`,
  );
}

export function suppressionRoutes(): Hono<AdminEnv> {
  const routes = new Hono<AdminEnv>();
  routes.get('/suppressions', (c) => suppressionsPage(c));
  routes.post('/suppress', async (c) => {
    const [address = '', list] = ['address', 'list'].map((name) => field(c, name).trim() || undefined);
    try {
      await (await c.var.operator()).queue.suppress(address, { list });
    } catch (error) {
      if (!(error instanceof PushpopError && ['INVALID', 'LIMIT'].includes(error.code))) throw error;
      return suppressionsPage(c, { address, list, problem: error.message });
    }
    return c.redirect(href(c, '/notifications', { to: recipientOf(address), done: 'suppress' }), 303);
  });
  routes.post('/unsuppress', async (c) => {
    await (await c.var.operator()).queue.unsuppress(c.req.query('address') ?? '', { list: c.req.query('list') });
    return c.redirect(href(c, '/suppressions', { done: 'unsuppress' }), 303);
  });
  return routes;
}
