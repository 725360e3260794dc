import { PushpopError } from '../../core/errors.js';
import { checkInteger } from '../../core/options.js';
import type { Project } from '../../host/project.js';
import type { Target } from '../../message/outgoing.js';
import type { TopicStats } from '../../message/stats.js';
import { actOn, type BulkAction, criteriaFor, type Slice } from '../../postgres/client/bulk.js';
import type { PushItem, TransactionOption } from '../../postgres/client/queue.js';
import type { Failures } from '../../postgres/operator/failures.js';
import { type MessageFilter, readFilter } from '../../postgres/operator/filter.js';
import { type Bucket, throughput } from '../../postgres/operator/inspect.js';
import { type Count, countMatches, type ListOptions } from '../../postgres/operator/list.js';
import { type Preview, readPreviews } from '../../postgres/operator/previews.js';
import { idsByKey, type Summary } from '../../postgres/operator/summaries.js';
import type { DeliveryFilter } from '../../postgres/sends/deliveries.js';
import type { SuppressionFilter } from '../../postgres/sends/suppressions.js';
import type { DeliveryInfo, Suppression } from '../../sends/records.js';
import type { Queue } from '../../worker/api.js';
import type { Definition } from '../../worker/attempt.js';
import { Refusal } from '../refusal.js';
import { type JobView, readJobs } from './jobs.js';
import { readFailures, readList, readSummaries } from './lists.js';
import { type MessageView, readMessage } from './message.js';
import { asShown, iso, type Shown, withoutSecrets } from './views.js';

/** For how many milliseconds one request works on a bulk action. */
const SLICE = 2000;

export type DeliveryView = Shown<DeliveryInfo>;
export type SuppressionView = Shown<Suppression>;

export interface Counted extends Count {
  /** In a filter, this leaves out whatever is pushed or ends after the count. */
  until: string;
}

/** The reads and actions behind both the dashboard and the JSON API. What cannot be done throws a `Refusal`. */
export class Operator {
  constructor(
    readonly queue: Queue,
    readonly project: Project,
  ) {}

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

  /** The message whose id is `typed`, and those in `topics` whose key it is. These are found at once, however old. */
  async named(typed: string, topics: string[]): Promise<Summary[]> {
    const [, id] = /^#?(\d{1,18})$/.exec(typed) ?? [];
    const keyed = typed.includes('\0') ? [] : await idsByKey(this.queue.db, topics, typed);
    return readSummaries(this.queue.db, [...(id ? [id] : []), ...keyed]);
  }

  /** How many messages match, or with an `action`, how many of them it would take. */
  async count(filter: MessageFilter, action?: BulkAction): Promise<Counted> {
    const criteria = action ? criteriaFor(action, filter) : readFilter(filter);
    const now = iso(new Date((await this.queue.now()).getTime() + 1));
    const until = criteria.until && criteria.until < now ? criteria.until : now;
    return { ...(await countMatches(this.queue.db, criteria)), until };
  }

  /** Does as much of a bulk action as fits in one request. Call it again with the cursor until that is null. */
  act(action: BulkAction, filter: MessageFilter, cursor?: string | null): Promise<Slice> {
    return actOn(this.queue, action, filter, { cursor, ms: SLICE });
  }

  /** Failed messages by topic, step and cause. The group that failed last comes first. */
  async failures({ topic, limit = 50 }: { topic?: string; limit?: number } = {}): Promise<Failures> {
    return readFailures(this.queue.db, checkInteger('limit', limit, 1, 200), readFilter({ topic }).topic);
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

  /** Pushes all or none. The schema of the project's task of that name, if there is one, checks them. */
  push(topic: string, items: PushItem[], options?: TransactionOption): Promise<string[]> {
    const target = this.project.targets.find(({ name }) => name === topic) as Target<unknown> | undefined;
    return this.queue.pushMany(target ?? topic, items, options);
  }

  /** Starts a run of one of the project's jobs or tasks, and returns its id. */
  async run(name: string, input: unknown = null): Promise<string> {
    if (!this.#definition(name)) throw new Refusal(404, `there is no job or task named ${JSON.stringify(name)}.`);
    const [id] = await this.push(name, [{ payload: input }]);
    return id as string;
  }

  async retry(id: string): Promise<void> {
    const stands = (error: unknown): never => {
      throw error instanceof PushpopError && error.code === 'INVALID' ? new Refusal(409, error.message) : error;
    };
    if (await this.queue.retry(id).catch(stands)) return;
    throw new Refusal(409, `message ${id} is ${(await this.message(id)).state}, and only a failed one can be retried.`);
  }

  async cancel(id: string): Promise<void> {
    if (await this.queue.cancel(id)) return;
    throw new Refusal(409, `message ${id} cannot be cancelled: it is already ${(await this.message(id)).state}.`);
  }
}
