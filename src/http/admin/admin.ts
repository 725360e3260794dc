// Everything under /_pushpop. All but the health check, links, providers' hooks and the sign-in page come after one guard.
import { Hono } from 'hono/tiny';
import { SECOND } from '../../core/duration.js';
import { PushpopError } from '../../core/errors.js';
import { same } from '../../core/same.js';
import { keepSecret, redact } from '../../core/secrets.js';
import { within } from '../../core/timers.js';
import { RESERVED } from '../../jobs/route.js';
import { recordError } from '../../message/errors.js';
import { isTransient } from '../../postgres/driver/faults.js';
import { isPrometheus, prometheus, readGauges } from '../../worker/middleware/prometheus.js';
import { readFields } from '../body.js';
import { dashboardRoutes, errorPage, signInPage } from '../dashboard/dashboard.js';
import { formToken, readForm } from '../dashboard/forms.js';
import { statusRoutes } from '../dashboard/status-routes.js';
import type { AppOptions } from '../host.js';
import { outsideRoutes } from '../outside/routes.js';
import { Refusal } from '../refusal.js';
import { checkLocal, checkSameSite, credentialOf, endSession, hasEnded, startSession } from './access.js';
import { alertsApi } from './alerts.js';
import { apiRoutes } from './api.js';
import type { AdminContext, AdminEnv } from './context.js';
import { Operator } from './operator.js';
import { sendsApi } from './sends.js';

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  // With no-referrer, browsers send the dashboard's own forms with "Origin: null".
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

const forPrograms = (c: AdminContext): boolean =>
  /^\/(api|metrics|health)(\/|$)/.test(c.req.path.slice(RESERVED.length));

function toRefusal(error: unknown, { log }: AppOptions): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof PushpopError && (error.code === 'INVALID' || error.code === 'LIMIT')) {
    return new Refusal(error.code === 'LIMIT' ? 413 : 400, redact(error.message));
  }
  const { message, stack } = recordError(error);
  if (isTransient(error) || error instanceof PushpopError)
    return new Refusal(503, `the database is not available: ${message}`);
  log.error(`a request to ${RESERVED} failed: ${message}`, { detail: stack });
  return new Refusal(500, 'the request failed. The cause is in the log.');
}

/** Only a page of the dashboard, so that the link cannot send someone elsewhere. */
function landing(c: AdminContext, next: string | null | undefined): string {
  return c.var.base + (next && /^\/[!-~]*$/.test(next) && !/\\|\/\/|\/(\.|%2e){2}/i.test(next) ? next : '');
}

export function createAdmin(options: AppOptions): Hono<AdminEnv> {
  const { project, queue, access = { token: undefined, loopback: false } } = options;
  const { token } = access;
  if (token) keepSecret(token);
  const admin = new Hono<AdminEnv>({ strict: false }).basePath(RESERVED);

  admin.use(async (c, next) => {
    const publicUrl = c.env.url ?? c.req.url;
    const { pathname } = new URL(publicUrl);
    c.set('publicUrl', publicUrl);
    c.set('base', `${pathname.slice(0, Math.max(0, pathname.indexOf(RESERVED))).replace(/^\/+/, '/')}${RESERVED}`);
    c.set('guarded', Boolean(token));
    c.set('project', project);
    c.set('operator', async () => new Operator(await queue(), project, formToken(c)));
    await next();
    for (const [name, value] of Object.entries(HEADERS)) if (!c.res.headers.has(name)) c.res.headers.set(name, value);
  });
  admin.onError((error, c) => {
    const refusal = toRefusal(error, options);
    return forPrograms(c) ? refusal.toResponse() : errorPage(c, refusal);
  });

  // It needs no token and steers load balancers, so it says nothing of topics or workers: a stall is no reason to drop this host.
  admin.get('/health', async (c) => {
    const answer = queue().then((client) => client.now());
    const up = (await within(5 * SECOND, answer)) && (await answer.then(Boolean, () => false));
    return c.json({ status: up ? 'ok' : 'unavailable' }, up ? 200 : 503);
  });

  admin.route('/', outsideRoutes(options));

  admin.use(async (c, next) => {
    checkSameSite(c);
    if (!token) checkLocal(c, access);
    await next();
  });
  admin.get('/sign-in', (c) => (token ? signInPage(c, { next: c.req.query('next') }) : c.redirect(c.var.base)));
  admin.post('/sign-in', async (c) => {
    const form = await readFields(c.req.raw, 10_000);
    const next = form.get('next') ?? undefined;
    if (token && !same(form.get('token')?.trim(), token)) return signInPage(c, { next, wrong: true });
    if (token) startSession(c, token);
    return c.redirect(landing(c, next), 303);
  });

  admin.use(async (c, next) => {
    const credential = token ? credentialOf(c, token) : 'none needed';
    // The form is read first, so that the page for a database that is away can offer to send it again.
    if (credential && c.req.method === 'POST' && !forPrograms(c)) await readForm(c);
    if (credential && !(credential === 'cookie' && (await hasEnded(c)))) return next();
    if (forPrograms(c) || c.req.method !== 'GET') {
      throw new Refusal(401, 'the token is missing or wrong. Sign in, or send PUSHPOP_TOKEN as a bearer token.', {
        'www-authenticate': 'Bearer',
      });
    }
    const { pathname, search } = new URL(c.req.url);
    const wanted = pathname.slice(RESERVED.length) + search;
    return c.redirect(`${c.var.base}/sign-in${wanted ? `?next=${encodeURIComponent(wanted)}` : ''}`, 303);
  });
  admin.post('/sign-out', async (c) => {
    await endSession(c);
    return c.redirect(`${c.var.base}/sign-in`, 303);
  });
  admin.get('/metrics', async (c) => {
    const gauges = await readGauges(await queue());
    const metrics = project.settings.middleware?.find(isPrometheus) ?? prometheus();
    return c.text(await metrics.text(gauges), 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' });
  });
  admin.route('/api', apiRoutes());
  admin.route('/api', sendsApi());
  admin.route('/api', alertsApi());
  admin.route('/', statusRoutes());
  admin.route('/', dashboardRoutes());
  admin.all('*', () => {
    throw new Refusal(404, 'there is nothing at this address, or not for this method.');
  });
  return admin;
}
