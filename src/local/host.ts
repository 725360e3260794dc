// The long-running host: the HTTP app and a worker in one process.
import { once } from 'node:events';
import type { Client } from '../client.js';
import { PushpopError } from '../core/errors.js';
import { isLoopback } from '../core/loopback.js';
import { oneLine } from '../core/text.js';
import { declare } from '../host/declare.js';
import { adminToken, createApp } from '../http/app.js';
import { RESERVED } from '../jobs/route.js';
import { realWorkers } from '../postgres/operator/presence.js';
import { readWorkOptions } from '../worker/options.js';
import { log, printProgress } from './console.js';
import { withQueue } from './database.js';
import { type LocalProject, type WorkFlags, workOptions } from './project.js';
import { serve } from './server.js';

/** A host that is taking requests, and about to take work. */
export interface Ready {
  project: LocalProject;
  queue: Client;
  /** Fires when the host begins to stop. */
  signal: AbortSignal;
  url: string;
  /** Which database it uses, in words. */
  database: string;
  /** The dashboard's address, unless it is closed for want of a token. */
  dashboard: string | undefined;
}

export interface HostOptions extends WorkFlags {
  port: number;
  host: string;
  /** Also starts one run of each scheduled job. */
  now?: boolean;
  /** Stops the host gracefully. */
  signal: AbortSignal;
  onReady(ready: Ready): void;
}

/** Before anything is declared or pushed. The database refuses each claim too, for a real worker that comes later. */
async function refuseRealWorkers(queue: Client, label: string): Promise<void> {
  const names = await realWorkers(queue.db);
  if (names.length === 0) return;
  throw new PushpopError(
    'SETTING',
    `${label} has real workers (${oneLine(names.slice(0, 3).join('; '))}), and a preview would take their messages and complete them unsent. Use another database, or try one job with jobs:run_once --preview. A worker that was killed counts for 30 s more.`,
  );
}

/** Serves and works until `signal` fires. Resolves once the server, the worker and the database have all closed. */
export async function runHost(project: LocalProject, options: HostOptions): Promise<void> {
  const { port, host, now, signal, onReady } = options;
  const settings = readWorkOptions(workOptions(project, options));

  // The port is taken first, so that one in use is noticed before any work. An early request waits for the database.
  let provide: (queue: Client) => void = () => {};
  let refuse: (error: unknown) => void = () => {};
  const opened = new Promise<Client>((resolve, reject) => {
    provide = resolve;
    refuse = reject;
  });
  opened.catch(() => {});
  const access = { token: adminToken(), loopback: isLoopback(host) };
  const server = await serve(createApp({ project, queue: () => opened, log, access }), { port, host });
  let closing: Promise<void> | undefined;
  const closeServer = (): Promise<void> => (closing ??= server.close());

  try {
    await withQueue(async (queue, database) => {
      queue.ownUrl = server.url;
      provide(queue);
      try {
        if (signal.aborted) return;
        if (settings.preview) await refuseRealWorkers(queue, database.label);
        await declare(queue, project.definitions, project.path === '.' ? '' : project.path, settings.preview);
        queue.previewing = settings.preview;
        for (const { topic, schedule } of now ? project.jobs : []) if (schedule) await queue.push(topic, null);
        const dashboard = access.token || access.loopback ? server.url + RESERVED : undefined;
        onReady({ project, queue, signal, url: server.url, database: database.label, dashboard });
        queue.host(project.definitions, settings, printProgress());
        if (!signal.aborted) await once(signal, 'abort');
      } finally {
        // Before the client closes, which stops the worker: a request in flight still needs the database.
        await closeServer();
      }
    });
  } catch (error) {
    refuse(error);
    await closeServer();
    throw error;
  }
}
