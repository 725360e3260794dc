import type { Client } from '../client.js';
import { PushpopError, reasonOf } from '../core/errors.js';
import { after, within } from '../core/timers.js';
import { flushSpans } from '../core/trace.js';
import { sql } from '../postgres/driver/sql.js';
import { checkSchema } from '../postgres/migrate.js';
import { openQueue } from './connect.js';
import { type Link, readLink } from './link.js';
import { exitIfUncaught } from './strays.js';
import { Waker } from './waker.js';

/** The part of Lambda's context that is used. */
export interface LambdaContext {
  getRemainingTimeInMillis(): number;
}

/** Kept back from Lambda's time-out, to close the connections and answer. */
const CLOSING = 500;
/** The longest that an answer waits for the app's spans to be exported. */
const FLUSH = 2000;

let schemaChecked = false;

/**
 * One call of a handler. It opens its own connections and closes them before it returns. So a frozen function holds
 * none: there is no dead socket to thaw, none counts against the database's limit, and an idle database can pause.
 */
export class Invocation {
  readonly link: Link | undefined = readLink();
  readonly queue: Client;
  /** Missing where there is no link, as when a handler is called outside AWS. */
  readonly waker: Waker | undefined;
  /** On the monotonic clock. */
  readonly endsAt: number;
  /** Told of each topic that gets a message, once `listen` has been called. */
  #onTopic: ((topic: string) => void) | undefined;
  readonly #ending = new AbortController();

  constructor(context: LambdaContext, connections: number) {
    this.endsAt = performance.now() + context.getRemainingTimeInMillis() - CLOSING;
    this.queue = openQueue(this.link, connections, { onnotify: (_, topic) => this.#onTopic?.(topic) });
    this.waker = this.link && new Waker(this.link, this.queue.db, this.queue.log, this.#ending.signal);
    this.queue.onChange = this.waker?.wake;
  }

  /** Milliseconds until the handler must be done. */
  get left(): number {
    return this.endsAt - performance.now();
  }

  /** The queue, once this process has seen that the schema suits it. */
  async checkedQueue(): Promise<Client> {
    if (!schemaChecked) await checkSchema(this.queue.db);
    schemaChecked = true;
    return this.queue;
  }

  /**
   * Listens on the connection that it has, since a further one would not fit the database's limit. It does not behind a
   * pooler, which would pass that connection on to others.
   */
  async listen(onTopic: (topic: string) => void): Promise<void> {
    const { db } = this.queue;
    if (!db.preparing.detect || !db.preparing.on) return;
    this.#onTopic = onTopic;
    await db.run(sql`listen pushpop`);
  }

  /** Runs `action`, but not past the deadline, and leaves no query or call to AWS in flight. */
  async run<T>(action: () => Promise<T>): Promise<T> {
    let cancel = (): void => {};
    const late = new Promise<never>((_, reject) => {
      cancel = after(this.left, () =>
        reject(new PushpopError('TIMEOUT', 'the database or AWS had not answered by the deadline.')),
      );
    });
    try {
      return await Promise.race([action(), late]);
    } finally {
      cancel();
      const flushed = this.#flushSpans();
      if (this.waker) await within(Math.min(this.left, 1000), this.waker.settled());
      this.#ending.abort();
      await within(CLOSING * 0.8, this.queue.store.close(CLOSING / 2000));
      await flushed;
      await exitIfUncaught();
    }
  }

  /** A frozen function exports nothing, and may never thaw. */
  async #flushSpans(): Promise<void> {
    const flush = flushSpans().catch((error: unknown) =>
      this.queue.log.warn(`the spans could not be exported: ${reasonOf(error)}`),
    );
    await within(Math.min(this.left + CLOSING * 0.8, FLUSH), flush);
  }
}
