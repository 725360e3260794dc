// The dashboard's routes, and the two pages that the guard shows.

import { html } from 'hono/html';
import { Hono } from 'hono/tiny';
import { capitalised, count } from '../../core/text.js';
import { RESERVED } from '../../jobs/route.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import type { Refusal } from '../refusal.js';
import { actionRoutes } from './actions.js';
import { alertRoutes } from './alerts.js';
import { bulkRoutes } from './bulk.js';
import { failuresPage } from './failures.js';
import { jobsPage } from './jobs.js';
import { page } from './layout.js';
import { messagesPage } from './messages.js';
import { emailFrame, notificationPage } from './notification.js';
import { notificationsPage } from './notifications.js';
import { href, type Markup } from './parts.js';
import { runPage } from './run.js';
import { runRoutes } from './run-actions.js';
import { suppressionRoutes } from './suppressions.js';
import { topicsPage } from './topics.js';

export function dashboardRoutes(): Hono<AdminEnv> {
  return new Hono<AdminEnv>()
    .get('/', jobsPage)
    .get('/topics', topicsPage)
    .get('/failures', failuresPage)
    .get('/messages', messagesPage)
    .get('/messages/:id', (c) => runPage(c, c.req.param('id')))
    .route('/', bulkRoutes())
    .get('/notifications', notificationsPage)
    .get('/notifications/:id', (c) => notificationPage(c, c.req.param('id')))
    .get('/notifications/:id/html', (c) => emailFrame(c, c.req.param('id')))
    .route('/', alertRoutes())
    .route('/', suppressionRoutes())
    .route('/', runRoutes())
    .route('/', actionRoutes());
}

export function signInPage(c: AdminContext, { next, wrong }: { next?: string; wrong?: boolean }): Response {
  return page(
    c,
    { title: 'Sign in', bare: true, status: wrong ? 401 : 200 },
    html`<form class="card sign-in" method="post" action="${href(c, '/sign-in')}">
      <h1>Sign in</h1>
      <p class="quiet" id="hint">Paste the value of <code>PUSHPOP_TOKEN</code>.</p>
      ${wrong && html`<p class="notice failed" role="alert">That token is wrong. Check that it is this stage's.</p>`}
      <label for="token">Token</label>
      <input id="token" name="token" type="password" autocomplete="current-password" aria-describedby="hint" required autofocus>
      <input type="hidden" name="next" value="${next}">
      <button class="primary">Sign in</button>
    </form>`,
  );
}

/** Sends the same form once more. With its token, that is safe even if the first one worked. */
function againForm(c: AdminContext, fields: URLSearchParams): Markup {
  const { pathname, search } = new URL(c.req.url);
  return html`<form method="post" action="${c.var.base}${pathname.slice(RESERVED.length)}${search}">${[...fields].map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  )}<button class="primary">Try again</button></form>`;
}

export function errorPage(c: AdminContext, { status, message, headers }: Refusal): Response {
  const bare = status === 401 || status === 403;
  const unfinished = status === 503 && c.var.fields;
  const done = Number(c.req.query('count'));
  const title = status === 404 ? 'Not found' : status >= 500 ? 'Something went wrong' : 'That could not be done';
  return page(
    c,
    { title, bare, status, headers },
    html`<div class="card empty"><h1>${title}</h1><p>${capitalised(message)}</p>
      ${unfinished && done > 0 && html`<p>It had got through ${count(done, 'message')}, and those stay done.</p>`}
      <div class="actions">${unfinished && againForm(c, unfinished)}
      <a class="button" href="${c.var.base}">${status === 401 ? 'Sign in' : 'Back to jobs'}</a></div></div>`,
  );
}
