// The routes under /_pushpop for those who have no token: people who were sent a link, and providers. Each checks a signature.
import { Hono } from 'hono/tiny';
import { PushpopError, reasonOf } from '../../core/errors.js';
import type { AdminEnv } from '../admin/context.js';
import type { AppOptions } from '../host.js';
import { Refusal } from '../refusal.js';
import { serveLink, UNAVAILABLE } from './links.js';
import { linkPage } from './page.js';
import { serveSendgrid } from './sendgrid.js';
import { serveCallback, serveText } from './twilio.js';
import { ANY_ORIGIN, comeBack, serveWatch, wantsEvents } from './watch.js';

export function outsideRoutes({ queue, log }: AppOptions): Hono<AdminEnv> {
  // A stranger is not told what is wrong with the database.
  const report = (what: string, error: unknown): void => log.error(`${what} failed: ${reasonOf(error)}`);
  const routes = new Hono<AdminEnv>();
  routes.on(['GET', 'OPTIONS'], '/l/w/:token', async ({ req, env }) => {
    const watch = async (): Promise<Response> =>
      req.method === 'OPTIONS'
        ? new Response(null, { status: 204 })
        : serveWatch(await queue(), req.raw, req.param('token'), env.buffered);
    const response = await watch().catch((error: unknown) => {
      if (error instanceof Refusal) return error.toResponse();
      report('a watch link', error);
      return wantsEvents(req.raw) ? comeBack() : new Refusal(503, 'it could not be read. Ask again.').toResponse();
    });
    for (const [name, value] of Object.entries(ANY_ORIGIN)) response.headers.set(name, value);
    return response;
  });
  routes.on(['GET', 'POST'], '/l/*', async ({ req }) => {
    try {
      return await serveLink(await queue(), req.raw, req.path.slice(req.path.indexOf('/l/') + 3));
    } catch (error) {
      report('a link', error);
      return linkPage(UNAVAILABLE);
    }
  });

  routes.post('/hooks/sendgrid', (c) => serveSendgrid(queue, c.req.raw));
  routes.post('/hooks/twilio', (c) => serveText(queue, c.req.raw, c.var.publicUrl));
  routes.post('/hooks/twilio/:token', (c) => serveCallback(queue, c.req.raw, c.var.publicUrl, c.req.param('token')));
  routes.all('/hooks/*', () => {
    throw new Refusal(404, 'there is nothing at this address, or not for this method.');
  });
  routes.onError((error, { req }) => {
    // A wrong key would otherwise show only in the provider's console.
    const signed = req.header('x-twilio-signature') ?? req.header('x-twilio-email-event-webhook-signature');
    if (signed && error instanceof Refusal && error.status === 401) {
      const key = req.path.includes('/hooks/twilio')
        ? 'TWILIO_AUTH_TOKEN and PUSHPOP_PUBLIC_URL'
        : 'SENDGRID_WEBHOOK_KEY';
      log.warn(`a provider's request was refused for its signature. If it was real, check ${key}.`);
    }
    if (error instanceof Refusal) return error.toResponse();
    const code = error instanceof PushpopError && error.code;
    if (code === 'INVALID' || code === 'LIMIT') return new Refusal(400, reasonOf(error)).toResponse();
    report("a provider's request", error);
    return new Refusal(503, code === 'SETTING' ? error.message : 'it could not be stored. Send it again.').toResponse();
  });
  return routes;
}
