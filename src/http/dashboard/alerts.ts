// What is firing, then every alert with its chart and its incidents, and the buttons that acknowledge and mute.
import { html } from 'hono/html';
import { Hono } from 'hono/tiny';
import { listIncidents } from '../../postgres/alerts/incidents.js';
import { type AlertView, acknowledge, mute, readAlerts } from '../admin/alerts.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import { asShown } from '../admin/views.js';
import { Refusal } from '../refusal.js';
import { alertChart } from './alert-chart.js';
import { field } from './forms.js';
import { firingCard, incidentBadge, incidentRow } from './incidents.js';
import { page } from './layout.js';
import { action, empty, href, icon, type Markup, pager, time } from './parts.js';

const FIRING = 50;
const ALERTS = 24;
const MUTES = ['30 minutes', '2 hours', '1 day', '1 week'];

function muteControl(c: AdminContext, { id, job, key, schedule, tenant, mute }: AlertView, from: string): Markup {
  if (mute) {
    const { until, ...scope } = mute;
    const wider = (key && !scope.key) || (schedule ? !scope.schedule : tenant && !scope.tenant);
    return html`<div class="spread"><p class="quiet"><b>Muted</b> until ${time(until, 'short')}${wider && ', with others of its job'}</p>
      ${action(c, wider ? 'Unmute them' : 'Unmute', '/unmute', { job, ...scope, from })}</div>`;
  }
  return html`<form class="actions" method="post" action="${href(c, '/mute', { job, key, schedule, tenant: schedule ? null : tenant, from })}">
    <label class="unseen" for="mute-${id}">Mute for</label><select id="mute-${id}" name="duration">${MUTES.map((each) => html`<option>${each}</option>`)}</select>
    <button>Mute</button></form>`;
}

/** `from` is its own id on its own page. */
function alertCard(c: AdminContext, alert: AlertView, from: string, below: Markup | false): Markup {
  const { id, job, step, key, schedule, tenant, checkedAt, incidents } = alert;
  const open = incidents.find(({ state }) => state !== 'recovered');
  const quiet = checkedAt && html`<span class="badge completed">${icon('completed')}quiet</span>`;
  const name = [job, schedule ?? tenant, step !== 'alert' && step, key].filter(Boolean).join(' · ');
  return html`<section id="alert-${id}" class="card flush watch"><div class="top-half">
    <div class="spread"><h3><a href="${href(c, `/alerts/${id}`)}">${name}</a></h3>${open ? incidentBadge(open) : quiet}</div>
    ${alertChart(alert)}${muteControl(c, alert, from)}</div>${below}</section>`;
}

async function alertsPage(c: AdminContext): Promise<Response> {
  const [job, after] = ['job', 'cursor'].map((name) => c.req.query(name) || undefined);
  const [firing, { alerts, cursor }] = await Promise.all([
    !after && firingCard(c, FIRING, 'alerts'),
    readAlerts(await c.var.operator(), { job, cursor: after, limit: ALERTS }),
  ]);
  const calm = !after && html`<p id="calm" class="notice completed">${icon('completed')} Nothing is firing.</p>`;
  const cards = alerts.map((alert) => {
    const rows = alert.incidents.map((incident) => incidentRow(c, incident));
    return alertCard(c, alert, 'alerts', rows.length > 0 && html`<ul>${rows}</ul>`);
  });
  const body =
    alerts.length > 0
      ? html`${firing || calm}<div id="alerts" class="cards watches">${cards}</div>`
      : html`${firing}${empty('No alerts yet', html`An alert appears with its first check. Add one to a job: <code>.step(alert({ above: 10 }))</code>.`)}`;
  return page(
    c,
    { title: 'Alerts', section: 'Alerts' },
    html`<h1>Alerts${job && ` of ${job}`}</h1>${body}
      <p class="actions pager">${after && html`<a class="button" href="${href(c, '/alerts', { job })}">First page</a>`}${
        cursor && html`<a class="button" href="${href(c, '/alerts', { job, cursor })}">Next page</a>`
      }</p>`,
  );
}

async function alertPage(c: AdminContext, id: string): Promise<Response> {
  const operator = await c.var.operator();
  const [alert] = (await readAlerts(operator, { id })).alerts;
  if (!alert) throw new Refusal(404, `there is no alert ${JSON.stringify(id)}. Its schedule may have been removed.`);
  const after = c.req.query('cursor') || undefined;
  const { incidents, cursor } = asShown(await listIncidents(operator.queue.db, { cursor: after }, true, id));
  const list =
    incidents.length > 0
      ? html`<section id="incidents" class="card flush"><h2 class="band">Incidents</h2><ul>${incidents.map((each) => incidentRow(c, each, id))}</ul></section>`
      : empty('No incidents', 'One that has ended is kept for as long as a failed run is.');
  return page(
    c,
    { title: `Alert of ${alert.job}`, section: 'Alerts' },
    html`<div class="spread"><h1>Alert</h1><a href="${href(c, '/messages', { topic: alert.job })}">Its job's runs</a></div>
      ${alertCard(c, alert, id, false)}${list}
      ${pager(Boolean(after) && href(c, `/alerts/${id}`), cursor !== null && href(c, `/alerts/${id}`, { cursor }))}`,
  );
}

function back(c: AdminContext, done: string): Response {
  const from = c.req.query('from') ?? '';
  const path = from === 'jobs' ? '' : /^\d+$/.test(from) ? `/alerts/${from}` : '/alerts';
  return c.redirect(href(c, path, { done }), 303);
}

export function alertRoutes(): Hono<AdminEnv> {
  const routes = new Hono<AdminEnv>();
  const scopeOf = (c: AdminContext) => {
    const { job = '', key, schedule, tenant } = c.req.query();
    return { job, scope: { key, schedule, tenant } };
  };
  routes.get('/alerts', alertsPage);
  routes.get('/alerts/:id', (c) => alertPage(c, c.req.param('id')));
  routes.post('/incidents/:id/acknowledge', async (c) => {
    const { changed } = await acknowledge(await c.var.operator(), c.req.param('id'), 'the dashboard');
    return back(c, changed ? 'acknowledge' : 'acknowledged-before');
  });
  routes.post('/mute', async (c) => {
    const { job, scope } = scopeOf(c);
    await mute(await c.var.operator(), job, field(c, 'duration'), scope);
    return back(c, 'mute');
  });
  routes.post('/unmute', async (c) => {
    const { job, scope } = scopeOf(c);
    await (await c.var.operator()).queue.unmute(job, scope);
    return back(c, 'unmute');
  });
  return routes;
}
