import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { type AddressInfo, isIPv6, type Socket } from 'node:net';
import { SECOND } from '../core/duration.js';
import { codeOf, PushpopError, reasonOf } from '../core/errors.js';
import { checkInteger } from '../core/options.js';
import { show } from '../core/text.js';
import { within } from '../core/timers.js';
import type { App } from '../http/app.js';
import { nodeListener } from '../http/node.js';

const GRACE = 10 * SECOND;

export interface Address {
  /** 0 takes any free port. */
  port: number;
  host: string;
}

export interface Server {
  url: string;
  /** Stops listening, and gives the requests in flight 10 s to finish. */
  close(): Promise<void>;
}

function cannotListen({ port, host }: Address, error: unknown): PushpopError {
  const problems: Record<string, string> = {
    EADDRINUSE: `port ${port} is in use. Stop what is using it, or choose another with --port.`,
    EACCES: `this user may not listen on port ${port}. Choose one above 1023 with --port.`,
  };
  const other = `cannot listen on ${show(host)}: ${reasonOf(error)}. Give --host an address of this machine, such as 127.0.0.1.`;
  return new PushpopError('SETTING', problems[codeOf(error)] ?? other);
}

/** Serves the app until it is closed. */
export async function serve(app: App, { port, host }: Address): Promise<Server> {
  checkInteger('--port', port, 0, 65_535);
  // Node takes an empty host to mean every interface.
  if (!host) throw cannotListen({ port, host }, 'it is empty');
  const server = createServer(nodeListener(app));

  // Node's own closeIdleConnections misses one that has sent nothing yet, and one that falls idle later.
  const inFlight = new Map<Socket, number>();
  let closed: Promise<void> | undefined;
  server.on('connection', (socket) => {
    inFlight.set(socket, 0);
    socket.on('close', () => inFlight.delete(socket));
  });
  server.on('request', ({ socket, headers }: IncomingMessage, response) => {
    // A watch link's stream may never finish, and its reader comes back by itself.
    if (headers.accept === 'text/event-stream') return;
    inFlight.set(socket, (inFlight.get(socket) ?? 0) + 1);
    response.on('finish', () => {
      const before = inFlight.get(socket);
      if (before) inFlight.set(socket, before - 1);
      if (closed && before === 1) socket.destroySoon();
    });
  });

  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw cannotListen({ port, host }, error);
  });

  const close = async (): Promise<void> => {
    const ended = once(server.close(), 'close');
    for (const [socket, requests] of inFlight) if (requests === 0) socket.destroy();
    if (!(await within(GRACE, ended))) server.closeAllConnections();
    await ended;
  };
  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    close: () => {
      closed ??= close();
      return closed;
    },
  };
}
