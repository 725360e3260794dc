// The HTTP app on Node's own server.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import type { App } from './app.js';

/** The address that the sender called, as a tunnel or a proxy reports it. */
function publicUrl(request: Request, target = ''): string {
  const own = new URL(request.url);
  const forwarded = (name: string): string => request.headers.get(`x-forwarded-${name}`)?.split(',')[0]?.trim() ?? '';
  const protocol = forwarded('proto') === 'https' ? 'https' : 'http';
  const host = forwarded('host');
  const usable = /^[\w.:[\]-]+$/.test(host) && URL.canParse(`http://${host}`);
  // The target as it was sent, because parsing re-encodes characters that a signature covers.
  return `${protocol}://${usable ? host : own.host}${target.startsWith('/') ? target : own.pathname + own.search}`;
}

export function nodeListener(
  app: Pick<App, 'fetch'>,
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  return getRequestListener(
    (request, { incoming }) => {
      // Express takes the path that something is mounted at off `url`, and keeps the whole here.
      const { originalUrl = incoming.url } = incoming as { originalUrl?: string };
      return app.fetch(request, { url: publicUrl(request, originalUrl) });
    },
    { overrideGlobalObjects: false },
  );
}
