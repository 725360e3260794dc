// Acting on all that a filter matches: a page that shows how many, and then as many requests as the work needs.
import { html } from 'hono/html';
import { Hono } from 'hono/tiny';
import { count } from '../../core/text.js';
import { BULK_ACTIONS, type BulkAction, KINDS } from '../../postgres/client/bulk.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import { filterIn, type PageFilter } from './filter.js';
import { page } from './layout.js';
import { facts, href, type Markup, time } from './parts.js';

export const VERBS: Record<BulkAction, string> = { retry: 'Retry', cancel: 'Cancel', delete: 'Delete' };

const EFFECTS: Record<BulkAction, string> = {
  retry: 'Each is queued again with fresh attempts. Steps that have finished are not repeated.',
  cancel: 'Each is discarded with its subtasks, and any that is running is told to stop. This cannot be undone.',
  delete:
    'Each is deleted for good, with its steps and its log, and its key is free again. A subtask stays while its parent may need it.',
};

/** `from` is the page to come back to. */
export const bulkLink = (
  c: AdminContext,
  label: string,
  action: BulkAction,
  filter: PageFilter,
  from?: 'failures',
): Markup => html`<a class="button" href="${href(c, `/bulk/${action}`, { ...filter, from })}">${label}</a>`;

function back(c: AdminContext, fields: Record<string, string> = {}): string {
  if (c.req.query('from') === 'failures') return href(c, '/failures', fields);
  return href(c, '/messages', { ...filterIn(c), ...fields });
}

async function confirmPage(c: AdminContext, action: BulkAction): Promise<Response> {
  const filter = filterIn(c);
  const { topic, state, search, tenant, key, group, parent, since, until, cause } = filter;
  const operator = await c.var.operator();
  const [found, examples] = await Promise.all([
    operator.count(filter, action),
    cause ? operator.messages({ ...filter, limit: 1 }) : undefined,
  ]);
  const none = found.count === 0 && found.complete;
  const amount = `${found.complete ? '' : 'at least '}${count(found.count, 'message')}`;
  const title = none ? `Nothing to ${action}` : `${VERBS[action]} ${amount}?`;
  const error = examples?.messages[0]?.error;
  const moment = (at?: string): Markup | undefined => (at ? time(new Date(at).toISOString(), 'full') : undefined);
  return page(
    c,
    { title, section: 'Messages', still: true },
    html`<section class="card ask"><h1>${title}</h1>
      ${facts({
        ...{ Topic: topic ?? 'all', State: state ?? KINDS[action].states.join(', '), Search: search, Tenant: tenant },
        ...{ Key: key, Group: group, Parent: parent && `#${parent}`, Since: moment(since), Until: moment(until) },
        'Errors like': error && html`<span class="reason">${error.step && `${error.step}: `}${error.message}</span>`,
      })}
      ${!none && html`<p>${EFFECTS[action]}</p>`}
      ${!found.complete && html`<p class="notice waiting">Counting stopped after a second, so there may be many more. All that match are taken.</p>`}
      <div class="actions">${
        !none &&
        html`<form method="post" action="${href(c, `/bulk/${action}`, { ...filter, before: found.until, from: c.req.query('from') })}"><button class="primary">${VERBS[action]} ${amount}</button></form>`
      }<a class="button" href="${back(c)}">Go back</a></div></section>`,
  );
}

/** Only the answer to a POST carries on by itself, so that no link can set the work going. */
async function act(c: AdminContext, action: BulkAction): Promise<Response> {
  const filter = filterIn(c);
  const [before, from, cursor] = ['before', 'from', 'cursor'].map((name) => c.req.query(name) || undefined);
  // What was pushed or ended after the count is left alone. An empty filter stays empty, to be refused.
  const pinned = before && Object.keys(filter).length > 0 && !(Date.parse(filter.until ?? '') < Date.parse(before));
  const slice = await (await c.var.operator()).act(action, pinned ? { ...filter, until: before } : filter, cursor);
  const total = (Number(c.req.query('count')) || 0) + slice.count;
  if (slice.cursor === null) return c.redirect(back(c, { done: `${action}-all`, count: String(total) }), 303);

  const title = `${count(total, 'message')} so far`;
  const onward = href(c, `/bulk/${action}`, { ...filter, before, from, cursor: slice.cursor, count: String(total) });
  return page(
    c,
    { title, section: 'Messages', still: true },
    html`<section class="card ask"><h1>${VERBS[action]}: ${title}</h1>
      <p>More are left. Keep this page open until it has finished. If you stop, what is done stays done.</p>
      <div class="actions"><form method="post" action="${onward}" data-continue><button class="primary">Continue</button></form>
      <a class="button" href="${back(c)}">Stop</a></div></section>`,
  );
}

export function bulkRoutes(): Hono<AdminEnv> {
  const routes = new Hono<AdminEnv>();
  for (const action of BULK_ACTIONS) {
    routes.get(`/bulk/${action}`, (c) => confirmPage(c, action)).post(`/bulk/${action}`, (c) => act(c, action));
  }
  return routes.post('/retry', (c) => act(c, 'retry'));
}
