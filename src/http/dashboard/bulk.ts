// Acting on all that a filter matches: a page that shows how many, and then as many requests as the work needs.
import { html } from 'hono/html';
import { Hono } from 'hono/tiny';
import { count, truncate } from '../../core/text.js';
import { BULK_ACTIONS, type BulkAction, KINDS, leftInWords } from '../../postgres/client/bulk.js';
import type { Left, Survey } from '../../postgres/operator/survey.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import { filterIn, type PageFilter } from './filter.js';
import { tokenField } from './forms.js';
import { page } from './layout.js';
import { facts, href, type Markup, number, runLink, time } from './parts.js';

export const VERBS: Record<BulkAction, string> = { retry: 'Retry', wake: 'Wake', cancel: 'Cancel', delete: 'Delete' };

const EFFECTS: Record<BulkAction, string> = {
  retry:
    'Each is queued again with fresh attempts, and takes along the subtasks that it failed over. Steps that have finished are not repeated.',
  wake: 'Each that is waiting to be retried gets its next attempt now. Delays and sleeps go on.',
  cancel: 'Each is discarded with its subtasks, and any that is running is told to stop. This cannot be undone.',
  delete: 'Each is deleted for good, with its steps and its log, and its key is free again.',
};

/** `from` is the page to come back to. */
export const bulkLink = (
  c: AdminContext,
  label: string,
  action: BulkAction,
  filter: PageFilter,
  from?: 'failures',
): Markup => html`<a class="button" href="${href(c, `/bulk/${action}`, { ...filter, from })}">${label}</a>`;

function back(c: AdminContext, fields: Record<string, string | undefined> = {}): string {
  if (c.req.query('from') === 'failures') return href(c, '/failures', fields);
  return href(c, '/messages', { ...filterIn(c), ...fields });
}

/** What the action cannot take, and the way out. */
function leftOut(c: AdminContext, action: BulkAction, { count: amount, ids }: Left): Markup {
  const links = ids.map((id) => html` ${runLink(c, id)}`);
  return html`<p id="left" class="notice waiting">${leftInWords(action, amount)}${links}</p>`;
}

function errorTexts({ texts, differentTexts }: Survey): Markup {
  const more = differentTexts - texts.length;
  return html`<ul id="texts" class="texts">${texts.map(
    (text) =>
      html`<li><span class="quiet">${number(text.count)}×</span> <span class="reason">${truncate(text.message, 2000)}</span></li>`,
  )}${more > 0 && html`<li class="quiet">and ${count(more, 'other text')}</li>`}</ul>`;
}

async function confirmPage(c: AdminContext, action: BulkAction): Promise<Response> {
  const filter = filterIn(c);
  const { topic, state, search, tenant, key, group, parent, since, until } = filter;
  const found = await (await c.var.operator()).survey(action, filter);
  const none = found.count === 0 && found.complete;
  const amount = `${found.complete ? '' : 'at least '}${count(found.count, 'message')}`;
  const title = none ? `Nothing to ${action}` : `${VERBS[action]} ${amount}?`;
  const moment = (at?: string): Markup | undefined => (at ? time(new Date(at).toISOString(), 'full') : undefined);
  return page(
    c,
    { title, section: 'Messages', still: true },
    html`<section class="card ask"><h1>${title}</h1>
      ${facts({
        ...{ Topic: topic ?? 'all', State: state ?? KINDS[action].states.join(', '), Search: search, Tenant: tenant },
        ...{ Key: key, Group: group, Parent: parent && `#${parent}`, Since: moment(since), Until: moment(until) },
        Errors: found.texts.length > 0 && errorTexts(found),
      })}
      ${!none && html`<p>${EFFECTS[action]}</p>`}
      ${found.left.count > 0 && leftOut(c, action, found.left)}
      ${!found.complete && html`<p class="notice waiting">Counting stopped after a second, so there may be many more. All that match are taken.</p>`}
      <div class="actions">${
        !none &&
        html`<form method="post" action="${href(c, `/bulk/${action}`, { ...filter, before: found.until, from: c.req.query('from') })}">${tokenField(c)}<button class="primary">${VERBS[action]} ${amount}</button></form>`
      }<a class="button" href="${back(c)}">Go back</a></div></section>`,
  );
}

/** Only the answer to a POST carries on by itself, so that no link can set the work going. */
async function act(c: AdminContext, action: BulkAction): Promise<Response> {
  const filter = filterIn(c);
  const [before, from, cursor] = ['before', 'from', 'cursor'].map((name) => c.req.query(name) || undefined);
  const [earlier = 0, along = 0] = ['count', 'subtasks'].map((name) => Number(c.req.query(name)) || 0);
  // What was pushed or ended after the count is left alone. An empty filter stays empty, to be refused.
  const pinned = before && Object.keys(filter).length > 0 && !(Date.parse(filter.until ?? '') < Date.parse(before));
  const slice = await (await c.var.operator()).act(action, pinned ? { ...filter, until: before } : filter, cursor);
  const [total, subtasks] = [earlier + slice.count, along + (slice.subtasks ?? 0)];
  const counts = { count: String(total), subtasks: subtasks > 0 ? String(subtasks) : undefined };
  if (slice.cursor === null) return c.redirect(back(c, { done: `${action}-all`, ...counts }), 303);

  const title = `${count(total, 'message')} so far`;
  const onward = href(c, `/bulk/${action}`, { ...filter, before, from, cursor: slice.cursor, ...counts });
  return page(
    c,
    { title, section: 'Messages', still: true },
    html`<section class="card ask"><h1>${VERBS[action]}: ${title}</h1>
      <p>More are left. Keep this page open until it has finished. If you stop, what is done stays done.</p>
      <div class="actions"><form method="post" action="${onward}" data-continue>${tokenField(c)}<button class="primary">Continue</button></form>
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
