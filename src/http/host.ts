// What a host tells the HTTP app.
import type { Logger } from '../core/log.js';
import type { Project } from '../host/project.js';
import type { Queue } from '../worker/api.js';

export interface Access {
  token: string | undefined;
  /** Whether the host listens on loopback alone, and may therefore do without a token. */
  loopback: boolean;
}

export interface AppOptions {
  project: Project;
  /** Called for each request that needs Postgres. If it rejects, the answer is a 503. */
  queue: () => Promise<Queue>;
  log: Logger;
  /** Who may use the routes under /_pushpop. Default: nobody. */
  access?: Access;
}

/** What a host knows of a request that the request does not say. */
export interface Arrival {
  /** The address that the sender called, where a stage or a tunnel makes it differ from the one that is routed. */
  url?: string;
  /** Set where an answer is sent only once it is whole, so that it cannot be a stream. */
  buffered?: boolean;
}
