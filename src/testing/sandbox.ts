import { connect } from '../connect.js';
import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import type { LogEntry } from '../core/log.js';
import { parseMoment } from '../core/moment.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { declare, knownJobs } from '../host/declare.js';
import { nextMessageIn } from '../host/due.js';
import { collectProject } from '../host/project.js';
import { createApp } from '../http/app.js';
import { takeText } from '../http/outside/twilio.js';
import { responsesOf } from '../jobs/context.js';
import type { Responses } from '../jobs/step.js';
import type { MessageInfo, ResultOf } from '../message/info.js';
import type { Notification } from '../message/notification.js';
import type { Target } from '../message/outgoing.js';
import { sql } from '../postgres/driver/sql.js';
import { savedSteps } from '../postgres/operator/find.js';
import { readPreviews } from '../postgres/operator/previews.js';
import { readRecipient } from '../sends/recipient.js';
import type { DeliveryStatus } from '../sends/records.js';
import type { Queue } from '../worker/api.js';
import type { Definition } from '../worker/attempt.js';
import { definitionOf } from '../worker/definition.js';
import type { SavedStep } from '../worker/saved.js';
import { throwawayDatabase } from './database.js';
import { deliver } from './deliver.js';

export interface SandboxOptions {
  /** Where the clock starts. Default: the real time. */
  now?: Date | string;
  /** The URL of a Postgres server to make the database on. Default: `TEST_DATABASE_URL`, else the embedded one. */
  server?: string;
  /** False lets steps really send, as to a mock of your own. Default true. */
  preview?: boolean;
}

/** A run or a message, with the responses that its steps have saved. */
export interface RunInfo<Result = unknown, All = Responses> extends MessageInfo<Result> {
  responses: All;
}

/** A run of the task or job `Of`. A step that has not run has no response. */
type RunOf<Of> = RunInfo<
  ResultOf<Of>,
  Of extends { readonly '~responses'?: infer All } ? Partial<All> & Responses : Responses
>;
type InputOf<Of> = Of extends Target<infer Input> ? Input : never;

/** Your jobs and tasks on a database of their own, with a clock that moves only when told to. */
export interface Sandbox extends AsyncDisposable {
  /** A client on that database. After pushing or signalling with it, call `settle`. */
  readonly queue: Queue;
  /** The address of that database, for your own driver or ORM. */
  readonly url: string;
  /** Everything that has been logged. */
  readonly logs: LogEntry[];
  /** The clock. */
  readonly now: Date;
  /** The same as the next, with the types of the job's result and responses, as in `box.run<typeof job>(job)`. */
  run<Of extends Target = never>(
    target: NoInfer<Of>,
    ...payload: undefined extends InputOf<Of> ? [NoInfer<InputOf<Of>>?] : [NoInfer<InputOf<Of>>]
  ): Promise<RunOf<NoInfer<Of>>>;
  /** Pushes a message, runs all that is ready, and gives the message as it then stands. */
  run<Payload>(
    target: Target<Payload>,
    ...payload: undefined extends Payload ? [NoInfer<Payload>?] : [NoInfer<Payload>]
  ): Promise<RunInfo>;
  /** Calls a webhook, as `fetch` would, and runs all that is ready. */
  fetch(path: string, init?: RequestInit): Promise<Response>;
  /** Moves the clock forward, and on the way runs each slot, retry and delay at its own time. */
  advance(duration: Duration): Promise<void>;
  /** Runs all that is ready. */
  settle(): Promise<void>;
  /** A message as it stands now. */
  find(id: string): Promise<RunInfo>;
  /** The notifications that would have been sent, oldest first. */
  sent(): Promise<Notification[]>;
  sent<Kind extends Notification['kind']>(kind: Kind): Promise<Extract<Notification, { kind: Kind }>[]>;
  /**
   * Gives the newest send to this address its result, as its provider would, and runs all that is ready. A call is
   * `delivered` by a key press.
   */
  deliver(to: string, status: DeliveryStatus): Promise<void>;
  /** Has a text come in from this number, and runs all that is ready. */
  reply(from: string, body: string): Promise<void>;
  /** Drops the database. */
  close(): Promise<void>;
}

let given = 0;

async function stopClock(queue: Queue, at: Date): Promise<void> {
  await queue.db.run(sql`create table pushpop.clock as select ${at}::timestamptz as now`);
  await queue.db.run(sql`alter table pushpop.clock replica identity full`);
  await queue.db.run(sql`
    create or replace function pushpop._now() returns timestamptz language sql stable as $$ select now from pushpop.clock $$`);
}

/** Opens a sandbox for `exports`: jobs and tasks, and the result of `configure` if you have one. */
export async function sandbox(exports: readonly object[], options: SandboxOptions = {}): Promise<Sandbox> {
  checkOptions(options, ['now', 'server', 'preview']);
  if (!Array.isArray(exports)) throw invalid(`sandbox takes an array of jobs and tasks, not ${show(exports)}.`);
  // A job with no name would take its file's, so here it gets a number.
  const project = collectProject(Object.fromEntries(exports.map((value) => [`job ${++given}`, { value }])));
  const { targets, definitions, settings } = project;
  let now = options.now === undefined ? new Date() : parseMoment('now', options.now);

  const database = await throwawayDatabase(options.server ?? process.env.TEST_DATABASE_URL);
  const logs: LogEntry[] = [];
  let opened: Queue | undefined;
  const close = async (): Promise<void> => {
    await opened?.close();
    await database.drop();
  };
  try {
    opened = await connect(database.url, { log: (entry) => logs.push(entry) });
    opened.sandboxed = true;
    opened.previewing = true;
    await stopClock(opened, now);
    await declare(opened, definitions, undefined, options.preview ?? true);
  } catch (error) {
    await close();
    throw error;
  }
  const queue = opened;
  const app = createApp({ project, queue: async () => queue, log: queue.log });

  const settle = async (): Promise<void> => {
    await queue.store.tick(knownJobs(definitions));
    await queue.drain(targets, { ...settings, preview: options.preview ?? true, signals: false });
  };
  const find = async (id: string): Promise<RunInfo> => {
    const message = await queue.find(id);
    if (!message) throw invalid(`there is no message ${show(id)}.`);
    const steps = await savedSteps<SavedStep>(queue.db, id);
    return {
      ...message,
      responses: responsesOf(steps),
    };
  };
  const checkKnown = (definition: Definition): void => {
    if (!definitions.includes(definition))
      throw invalid(`${show(definition.topic)} was not given to sandbox([...]). Add it.`);
  };

  return {
    queue,
    url: database.url,
    logs,
    get now(): Date {
      return new Date(now);
    },
    settle,
    find,
    close,
    [Symbol.asyncDispose]: close,
    async run(target: Target<never>, payload?: unknown) {
      checkKnown(definitionOf(target));
      const id = await queue.push(target as Target<unknown>, payload);
      await settle();
      return find(id);
    },
    async fetch(path, init) {
      const response = await app.fetch(new Request(new URL(path, 'http://localhost'), init));
      await settle();
      return response;
    },
    async advance(duration) {
      const end = now.getTime() + parseDuration('the duration', duration);
      for (await settle(); now.getTime() < end; await settle()) {
        const messages = await nextMessageIn(queue, definitions);
        const slot = await queue.store.nextSlotIn(knownJobs(definitions));
        const next = Math.min(messages ?? Number.POSITIVE_INFINITY, slot ?? Number.POSITIVE_INFINITY);
        now = new Date(Math.min(end, now.getTime() + Math.max(1, Math.ceil(next))));
        await queue.db.run(sql`update pushpop.clock set now = ${now}::timestamptz`);
      }
    },
    async deliver(to, status) {
      await deliver(queue, to, status);
      await settle();
    },
    async reply(from, body) {
      await takeText(queue, { From: readRecipient('from', from), Body: body });
      await settle();
    },
    async sent(kind?: string) {
      const all = (await readPreviews(queue.db, {})).map(({ notification }) => notification).reverse();
      return all.filter((each) => kind === undefined || each.kind === kind);
    },
  };
}
