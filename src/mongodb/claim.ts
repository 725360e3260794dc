// Finding work, and taking it.
import { LEASE_EXPIRED } from '../message/errors.js';
import type { ClaimedRow, ClaimRequest } from '../store/held.js';
import { ended, requeued, withError } from './changes.js';
import { BY_STATE, BY_TURN, type Database, literal, type MessageDocument } from './database.js';
import { unlessDuplicate } from './faults.js';
import { errorsOf } from './find.js';
import { followUp } from './follow-up.js';

/** How often a claim looks again when other workers have taken all that it had chosen. */
const RACES = 100;
/** Claims of more than this take turns. */
const FEW = 20;
/** How long a turn lasts if its worker dies. */
const TURN = 2000;

/** What a claim brings beside the payload, which is nothing for a plain first attempt. */
function extraOf(message: MessageDocument, timed: boolean): string | null {
  const { steps, savedState: state, atStep, kept, errors, group, schedule, slot, createdAt, trace } = message;
  if (!timed && !steps && !state && !kept && !errors && !group && !schedule && !trace) return null;
  const { at, code } = errorsOf(message).at(-1) ?? {};
  const rest = { state, atStep, kept, lastError: at && { at, code }, group, schedule, trace };
  const fields = JSON.stringify({ ...rest, scheduledAt: slot ?? createdAt, slotted: slot !== undefined });
  const saved = steps?.map((step) => `{"at":"${step.at.toISOString()}","step":${step.json}}`);
  return saved ? `{"steps":[${saved}],${fields.slice(1)}` : fields;
}

/** The ids of the next ready messages. The index skips from one priority to the next, past any number of future ones. */
async function choose(db: Database, { topic, count, bytes }: ClaimRequest): Promise<number[]> {
  const next = db.messages.find(
    { state: 'ready', topic, $expr: { $lte: ['$at', db.clock] } },
    {
      sort: { priority: -1, at: 1, _id: 1 },
      hint: BY_TURN,
      limit: count,
      batchSize: count + 1,
      projection: { size: { $bsonSize: '$$ROOT' } },
    },
  );
  const ids: number[] = [];
  let taken = 0;
  for (const { _id, size } of await next.toArray()) {
    if (taken >= bytes) break;
    ids.push(_id);
    taken += size;
  }
  return ids;
}

/** Leases those of the chosen messages that are still ready. */
async function take(db: Database, ids: number[], request: ClaimRequest): Promise<ClaimedRow[]> {
  const { lease, leaseMs, attempts, onFailure, timed } = request;
  const leased = {
    ...{ state: 'pending', lease, at: db.after(leaseMs), attempt: { $add: ['$attempt', 1] }, serial: '$$REMOVE' },
    ...{ maxAttempts: attempts, onFailure: literal(onFailure.length > 0 ? onFailure : undefined) },
  };
  const still = { _id: { $in: ids }, state: 'ready' as const, $expr: { $lte: ['$at', db.clock] } };
  if ((await db.messages.updateMany(still, [{ $set: leased }], { hint: '_id_' })).modifiedCount === 0) return [];
  const options = { projection: { errors: { $slice: -1 }, progress: 0 }, batchSize: ids.length + 1 };
  const won = await db.messages.find({ _id: { $in: ids }, lease }, options).toArray();
  return won
    .sort((a, b) => b.priority - a.priority || Number(a.readyAt) - Number(b.readyAt) || a._id - b._id)
    .map((each) => [String(each._id), each.attempt, each.json ?? null, each.bytes ?? null, extraOf(each, timed)]);
}

/**
 * MongoDB cannot skip what another has locked, so two large claims at once would conflict on every message. A turn only
 * saves that work: no guarantee rests on it, and so it does not wait for a majority.
 */
async function inTurn(
  db: Database,
  { topic, lease }: ClaimRequest,
  work: () => Promise<ClaimedRow[]>,
): Promise<ClaimedRow[]> {
  const [_id, writeConcern] = [`turn ${topic}`, { w: 1 }];
  const free = { $lte: [{ $ifNull: ['$at', db.clock] }, db.clock] };
  const mine = { lease: { $cond: [free, lease, '$lease'] }, at: { $cond: [free, db.after(TURN), '$at'] } };
  const turn = await db.settings
    .findOneAndUpdate({ _id }, [{ $set: mine }], { upsert: true, returnDocument: 'after', writeConcern })
    .catch(unlessDuplicate);
  if (turn?.lease !== lease) return [];
  return work().finally(() => db.settings.deleteOne({ _id, lease }, { writeConcern }).catch(() => {}));
}

export async function claim(db: Database, request: ClaimRequest): Promise<ClaimedRow[]> {
  let ids = await choose(db, request);
  const takeSome = async (): Promise<ClaimedRow[]> => {
    for (let races = 0; ids.length > 0 && races < RACES; races++) {
      const won = await take(db, ids, request);
      if (won.length > 0) return won;
      ids = await choose(db, request);
    }
    return [];
  };
  return ids.length > FEW ? inTurn(db, request, takeSome) : takeSome();
}

/** Takes back the expired leases of these topics, at the cost of their attempt. */
export async function expire(db: Database, topics: string[]): Promise<void> {
  const expired = (spent: boolean) => ({
    state: 'pending' as const,
    topic: { $in: topics },
    $expr: { $and: [{ $lte: ['$at', db.clock] }, { [spent ? '$gte' : '$lt']: ['$attempt', '$maxAttempts'] }] },
  });
  const error = withError(db, LEASE_EXPIRED);
  await db.messages.bulkWrite([
    {
      updateMany: {
        filter: expired(true),
        update: [{ $set: { ...ended(db, 'failed', false), ...error } }],
        hint: BY_STATE,
      },
    },
    {
      updateMany: {
        filter: expired(false),
        update: [{ $set: { ...requeued(db, undefined), ...error } }],
        hint: BY_STATE,
      },
    },
  ]);
}

/** The earliest time among each topic's messages in a state. It reads one entry of the index for each topic. */
async function earliest(db: Database, state: 'ready' | 'pending', topics: string[]): Promise<Map<string, number>> {
  const firsts = db.messages.aggregate<{ _id: string; at: Date }>(
    [
      { $match: { state, topic: { $in: topics } } },
      { $sort: { state: 1, topic: 1, at: 1 } },
      { $group: { _id: '$topic', at: { $first: '$at' } } },
    ],
    { hint: BY_STATE },
  );
  return new Map((await firsts.toArray()).map(({ _id, at }) => [_id, at.getTime()]));
}

/** For each topic, the milliseconds until a message is ready or a lease runs out, or null for never. */
export async function poll(db: Database, topics: string[]): Promise<(number | null)[]> {
  // In the order of a message's life, so that one which is handed back meanwhile is still seen.
  const [time, pending] = await Promise.all([db.now(), earliest(db, 'pending', topics)]);
  const now = time.getTime();
  const expired = [...pending].flatMap(([topic, at]) => (at <= now ? topic : []));
  if (expired.length > 0) await expire(db, expired);
  await followUp(db);
  const ready = await earliest(db, 'ready', topics);
  return topics.map((topic) => {
    const times = [pending.get(topic), ready.get(topic)].filter((at) => at !== undefined);
    return times.length > 0 ? Math.min(...times) - now : null;
  });
}
