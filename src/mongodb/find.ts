// Reading messages.
import { parseStoredJson } from '../core/json.js';
import { type ErrorRecord, type MessageError, readError } from '../message/errors.js';
import { type MessageInfo, type MessageState, readId } from '../message/info.js';
import { readPayload } from '../message/payload.js';
import { noMessages, type TopicStats } from '../message/stats.js';
import type { SubtasksEnd } from '../store/held.js';
import { BY_STATE, type Database, LIVE, type MessageDocument, type State } from './database.js';

/** An id as it is stored. No message has the id 0. */
export const idOf = (id: unknown): number => Number(readId(id) ?? 0);

const shown = (state: State): MessageState => (state === 'blocked' || state === 'unborn' ? 'ready' : state);

export function errorsOf({ errors = [] }: Pick<MessageDocument, 'errors'>): (ErrorRecord & MessageError)[] {
  return errors.map(({ json, at, attempt }) => ({ attempt, ...JSON.parse(json), at }));
}

function infoOf(message: MessageDocument): MessageInfo {
  const { _id, topic, state, at, json = null, bytes = null, attempt, result = 'null', progress = 'null' } = message;
  return {
    ...{ id: String(_id), topic, state: shown(state), stateTime: state === 'waiting' ? null : at },
    ...{ payload: readPayload(json, bytes), attempt, errors: errorsOf(message).map(readError) },
    ...{ result: parseStoredJson(result), progress: JSON.parse(progress) },
  };
}

const FOR_INFO = { steps: 0, savedState: 0, kept: 0 };

export async function find(db: Database, id: unknown): Promise<MessageInfo | null> {
  const message = await db.messages.findOne({ _id: idOf(id), state: { $ne: 'unborn' } }, { projection: FOR_INFO });
  return message && infoOf(message);
}

/** The ended subtasks of one step, in the order they were made. No cursor stays open while the caller works. */
export async function* subtasks(db: Database, id: string, mark: number): AsyncGenerator<MessageInfo> {
  for (let after = 0; ; ) {
    const filter = { parent: idOf(id), mark, _id: { $gt: after }, state: { $nin: [...LIVE, 'unborn' as const] } };
    // One batch is 16 MB at most, so large messages do not fill the memory.
    const options = {
      projection: FOR_INFO,
      sort: { _id: 1 },
      hint: 'by_parent',
      limit: 1000,
      batchSize: 1000,
      singleBatch: true,
    } as const;
    const page = await db.messages.find(filter, options).toArray();
    if (page.length === 0) return;
    after = page.at(-1)?._id as number;
    yield* page.map(infoOf);
  }
}

export async function endOfSubtasks(db: Database, id: string, mark: number): Promise<SubtasksEnd | undefined> {
  const groups = await db.messages
    .aggregate<{ _id: State; count: number; first: number; at: Date }>([
      { $match: { parent: idOf(id), mark, state: { $ne: 'unborn' } } },
      { $group: { _id: '$state', count: { $sum: 1 }, first: { $min: '$_id' }, at: { $max: '$at' } } },
      { $sort: { first: 1 } },
    ])
    .toArray();
  if (groups.some(({ _id }) => LIVE.includes(_id))) return undefined;
  const of = (state: State) => groups.find(({ _id }) => _id === state);
  const [completed = 0, failed = 0, discarded = 0] = (['completed', 'failed', 'discarded'] as const).map(
    (state) => of(state)?.count,
  );
  const chosen = of('failed') ?? groups[0];
  const first =
    chosen &&
    (await db.messages.findOne(
      { _id: chosen.first },
      { projection: { state: 1, replaced: 1, errors: { $slice: -1 } } },
    ));
  // One has been revived since it was counted.
  if (first && LIVE.includes(first.state)) return undefined;
  return {
    at: Math.max(0, ...groups.map(({ at }) => at.getTime())),
    counts: { completed, failed, discarded },
    first: first
      ? {
          id: String(first._id),
          state: first.state as 'failed',
          replaced: first.replaced ?? false,
          error: errorsOf(first)[0],
        }
      : undefined,
  };
}

/** It reads one index, with an entry for each message that is kept. */
export async function stats(db: Database): Promise<TopicStats[]> {
  const now = await db.now();
  const groups = db.messages.aggregate<{
    _id: { topic: string; state: State };
    count: number;
    later: number;
    oldest: Date;
  }>(
    [
      { $match: { state: { $ne: 'unborn' } } },
      {
        $group: {
          _id: { topic: '$topic', state: '$state' },
          count: { $sum: 1 },
          later: { $sum: { $cond: [{ $gt: ['$at', now] }, 1, 0] } },
          oldest: { $min: '$at' },
        },
      },
      { $sort: { '_id.topic': 1 } },
    ],
    { hint: BY_STATE },
  );
  const topics = new Map<string, TopicStats>();
  for await (const { _id, count, later, oldest } of groups) {
    const topic = topics.get(_id.topic) ?? noMessages(_id.topic);
    topics.set(_id.topic, topic);
    topic[shown(_id.state)] += count;
    if (shown(_id.state) !== 'ready') continue;
    topic.delayed += later;
    topic.oldestAge = Math.max(topic.oldestAge, now.getTime() - oldest.getTime());
  }
  return [...topics.values()];
}
