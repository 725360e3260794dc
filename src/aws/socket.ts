import net from 'node:net';
import { Duplex } from 'node:stream';
import { MINUTE } from '../core/duration.js';

/**
 * A database socket that is gone as soon as the driver ends it. A plain one waits for the server to close its side.
 * After a freeze that may never come, and until then the driver counts it against the pool and opens no other.
 */
export function openSocket(_: unknown, host: string, port: number): Duplex {
  const tcp = net.connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: MINUTE });
  const socket = Duplex.from({ readable: tcp, writable: tcp });
  return socket.once('finish', () => socket.destroy());
}
