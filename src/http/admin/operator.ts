import { PushpopError } from '../../core/errors.js';
import { checkInteger } from '../../core/options.js';
import { show } from '../../core/text.js';
import type { Project } from '../../host/project.js';
import { type Outgoing, prepare, type Target } from '../../message/outgoing.js';
import { readPayload } from '../../message/payload.js';
import type { Retrying, TopicStats } from '../../message/stats.js';
import { actOn, type BulkAction, criteriaFor, KINDS, type Slice } from '../../postgres/client/bulk.js';
import { cancel, copyOf, retry, wake } from '../../postgres/client/control.js';
import { once } from '../../postgres/client/once.js';
import { insert } from '../../postgres/client/push.js';
import type { PushItem, TransactionOption } from '../../postgres/client/queue.js';
import type { Connection } from '../../postgres/driver/connection.js';
import { TREE } from '../../postgres/driver/locks.js';
import { type Failures, failures, type Groups, retrying } from '../../postgres/operator/failures.js';
import { type Criteria, type MessageFilter, readFilter } from '../../postgres/operator/filter.js';
import { type Bucket, throughput } from '../../postgres/operator/inspect.js';
import { type Count, countMatches, type ListOptions } from '../../postgres/operator/list.js';
import { type Preview, readPreviews } from '../../postgres/operator/previews.js';
import { pausedWith } from '../../postgres/operator/stats.js';
import { type Survey, survey } from '../../postgres/operator/survey.js';
import type { DeliveryFilter } from '../../postgres/sends/deliveries.js';
import type { SuppressionFilter } from '../../postgres/sends/suppressions.js';
import type { DeliveryInfo, Suppression } from '../../sends/records.js';
import type { Queue } from '../../worker/api.js';
import type { Definition } from '../../worker/attempt.js';
import { Refusal } from '../refusal.js';
import { type GroupPage, readGroups } from './groups.js';
import { type JobView, readJobs } from './jobs.js';
import { readList } from './lists.js';
import { type MessageView, readMessage } from './message.js';
import { asShown, iso, type Shown, withoutSecrets } from './views.js';
import type { WaitingFor } from './waiting.js';

/** For how many milliseconds one request works on a bulk action. */
const SLICE = 2000;

export type DeliveryView = Shown<DeliveryInfo>;
export type SuppressionView = Shown<Suppression>;

export interface Counted extends Count {
  /** In a filter, this leaves out whatever is pushed or ends after the count. */
  until: string;
}

export type Surveyed = Survey & Counted;

const NOT_ASLEEP: Partial<Record<WaitingFor['kind'], string>> = {
  signal: 'it waits for a signal. Send that, or cancel it.',
  subtasks: 'it waits for its subtasks. Wake those.',
  group: 'it waits for an earlier message in its group. Wake that.',
  resume: 'its topic is paused. Resume that.',
  worker: 'it is due, and waits for a worker.',
};

/** The reads and actions behind both the dashboard and the JSON API. What cannot be done throws a `Refusal`. */
export class Operator {
  constructor(
    readonly queue: Queue,
    readonly project: Project,
    /** The token of the form that was sent. However often that is, its action happens once. */
    readonly form?: string,
  ) {}

  /** Makes a change in one transaction, and gives its JSON answer. */
  change<T>(action: (tx: Connection) => Promise<T>): Promise<T> {
    return this.queue.change((db) => once(db, this.form, action), TREE);
  }

  #definition(topic: string): Definition | undefined {
    return this.project.definitions.find((each) => each.topic === topic);
  }

  jobs(): Promise<JobView[]> {
    return readJobs(this.queue, this.project);
  }

  topics(): Promise<TopicStats[]> {
    return this.queue.stats();
  }

  /** What ended in the last hour, by the minute, or in the last day, by the half hour. */
  async throughput(topic: string | undefined, range: 'hour' | 'day'): Promise<Bucket[]> {
    const buckets = await (range === 'hour'
      ? throughput(this.queue.db, topic, 1, 60)
      : throughput(this.queue.db, topic, 30, 48));
    return buckets.map((bucket) => ({ ...bucket, at: iso(bucket.at) }));
  }

  messages(options: ListOptions): ReturnType<typeof readList> {
    return readList(this.queue.db, options);
  }

  async #until({ until }: Criteria): Promise<string> {
    const now = iso(new Date((await this.queue.now()).getTime() + 1));
    return until && until < now ? until : now;
  }

  async count(filter: MessageFilter): Promise<Counted> {
    const criteria = readFilter(filter);
    const until = await this.#until(criteria);
    return { ...(await countMatches(this.queue.db, criteria)), until };
  }

  /** What an action would take, and what it would leave. */
  async survey(action: BulkAction, filter: MessageFilter): Promise<Surveyed> {
    const criteria = criteriaFor(action, filter);
    const until = await this.#until(criteria);
    return withoutSecrets({ ...(await survey(this.queue.db, criteria, KINDS[action].obstacle)), until });
  }

  /** Does as much of a bulk action as fits in one request. Call it again with the cursor until that is null. */
  act(action: BulkAction, filter: MessageFilter, cursor?: string | null): Promise<Slice> {
    return actOn(this.queue, action, filter, { cursor, ms: SLICE, token: this.form });
  }

  /** Failed messages by topic, step and cause. */
  failures(page: GroupPage = {}): Promise<Failures> {
    return readGroups(this.queue.db, failures, page);
  }

  /** The same for those that have attempts left. */
  retrying(page: GroupPage = {}): Promise<Groups<Retrying>> {
    return readGroups(this.queue.db, retrying, page);
  }

  message(id: string): Promise<MessageView> {
    return readMessage(this.queue.db, this.project, id);
  }

  /** Previewed notifications, newest first. `before` is the id of the last on the page before. */
  async notifications(filter: {
    id?: string;
    message?: string;
    before?: string;
    to?: string;
    limit?: number;
  }): Promise<Preview[]> {
    const previews = await readPreviews(this.queue.db, {
      ...filter,
      limit: checkInteger('limit', filter.limit ?? 25, 1, 200),
    });
    return withoutSecrets(previews).map((preview) => ({ ...preview, createdAt: iso(preview.createdAt) }));
  }

  async notification(id: string): Promise<Preview> {
    const [found] = await this.notifications({ id });
    if (!found) throw new Refusal(404, `there is no notification ${id}.`);
    return found;
  }

  async deliveries(filter: DeliveryFilter): Promise<{ deliveries: DeliveryView[]; cursor: string | null }> {
    return asShown(await this.queue.deliveries(filter));
  }

  async suppressions(filter: SuppressionFilter): Promise<{ suppressions: SuppressionView[]; cursor: string | null }> {
    return asShown(await this.queue.suppressions(filter));
  }

  #target(topic: string): Target<unknown> | undefined {
    return this.project.targets.find(({ name }) => name === topic) as Target<unknown> | undefined;
  }

  /** Pushes all or none. The schema of the project's task of that name, if there is one, checks them. */
  push(topic: string, items: PushItem[], options?: TransactionOption): Promise<string[]> {
    return this.queue.pushMany(this.#target(topic) ?? topic, items, options);
  }

  async #start(message: Outgoing): Promise<string> {
    const [id] = await this.change((tx) => insert(tx, [message]));
    return id as string;
  }

  async #withInput(topic: string, input: unknown): Promise<Outgoing> {
    const message = prepare(topic, input, {});
    await this.#target(topic)?.['~pushpop'].validate?.(readPayload(message.json, message.bytes));
    return message;
  }

  /** Whether a run with no input is likely to be a mistake: the job has no schedule, and a webhook or its last run gave it one. */
  async wantsInput(name: string): Promise<boolean> {
    const job = this.project.jobs.find(({ topic }) => topic === name);
    if (job?.schedule || !this.#definition(name)) return false;
    if (job?.webhook) return true;
    const [last] = (await this.messages({ topic: name, limit: 1 })).messages;
    return last !== undefined && last.payload !== 'null';
  }

  /** Starts a run of one of the project's jobs or tasks, and returns its id. */
  async run(name: string, input: unknown = null): Promise<string> {
    if (!this.#definition(name)) throw new Refusal(404, `there is no job or task named ${JSON.stringify(name)}.`);
    return this.#start(await this.#withInput(name, input));
  }

  /** Starts a copy of a run, and returns its id. `edit` is given its input, and may give another. */
  async rerun(id: string, edit = (input: unknown): unknown => input): Promise<string> {
    const copy = await copyOf(this.queue.db, (await this.message(id)).id);
    const own = readPayload(copy.json, copy.bytes);
    const input = edit(own);
    if (input === own) return this.#start(copy);
    // A webhook's value is saved as a first step, which would win over the new input.
    const { step: _, ...options } = copy.options ?? {};
    return this.#start({ ...(await this.#withInput(copy.topic, input)), options });
  }

  /** Resolves to how many subtasks it took along. */
  async retry(id: string): Promise<number> {
    const stands = (error: unknown): never => {
      throw error instanceof PushpopError && error.code === 'INVALID' ? new Refusal(409, error.message) : error;
    };
    const revived = await this.change((tx) => retry(tx, id)).catch(stands);
    if (revived > 0) return revived - 1;
    throw new Refusal(409, `message ${id} is ${(await this.message(id)).state}, and only a failed one can be retried.`);
  }

  async wake(id: string): Promise<void> {
    if (await this.change((tx) => wake(tx, id))) return;
    const { state, waitingFor } = await this.message(id);
    const why = (waitingFor && NOT_ASLEEP[waitingFor.kind]) ?? `it is ${state}.`;
    throw new Refusal(409, `message ${id} has no delay, retry wait or sleep to end: ${why}`);
  }

  async cancel(id: string): Promise<void> {
    if (await this.change((tx) => cancel(tx, id, 'cancelled.'))) return;
    throw new Refusal(409, `message ${id} cannot be cancelled: it is already ${(await this.message(id)).state}.`);
  }

  async resume(topic: string): Promise<void> {
    await this.queue.resume(topic);
    const parent = pausedWith(topic, await this.topics());
    if (parent) throw new Refusal(409, `${show(topic)} stays paused for as long as ${show(parent)} is. Resume that.`);
  }
}
