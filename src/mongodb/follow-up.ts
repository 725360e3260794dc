// What follows from a change to one message, for others. A transaction would do that, but one whose process has died
// keeps its locks for a minute. So the change itself marks the message with `owes`, and all that follows is safe to
// repeat. Its maker does that at once, and if the maker dies, the next poll of any worker does.
import type { Filter } from 'mongodb';
import { cancelled } from './changes.js';
import { type Database, LIVE, type MessageDocument } from './database.js';
import { unlessDuplicate } from './faults.js';
import { errorsOf } from './find.js';
import { type NewMessage, pushEach } from './push.js';

const AT_ONCE = 1000;
/** A failure's handler reads a larger payload for itself. */
const LARGEST_REPORTED = 65_536;

/** Whose previous run a message has, in its topic: its run-time schedule's, or else the job's own. */
export const ownerKey = (topic: string, schedule = ''): string => `${topic}\0${schedule}`;

/** Makes the subtasks that a parent has parked for ready. One whose key is taken is not made. */
async function bear(db: Database, { _id: parent, brood: siblings }: MessageDocument): Promise<void> {
  const unborn = { parent, state: 'unborn', siblings } as const;
  const topics = await db.messages.distinct('topic', unborn);
  if (topics.length === 0) return;
  const keyed = await db.messages
    .find({ ...unborn, wantsKey: { $exists: true } }, { projection: { wantsKey: 1 } })
    .toArray();
  const writes = keyed
    .sort((a, b) => a._id - b._id)
    .map(({ _id, wantsKey: key }) => ({
      updateOne: { filter: { _id, ...unborn }, update: { $set: { state: 'ready' as const, key } } },
    }));
  if (writes.length > 0) {
    await db.messages.bulkWrite(writes, { ordered: false }).catch(unlessDuplicate);
    await db.messages.deleteMany({ ...unborn, wantsKey: { $exists: true } });
  }
  await db.messages.updateMany(unborn, { $set: { state: 'ready' } });
  db.hint(topics);
}

/** Readies those of these messages that wait for subtasks and have none left. */
async function wakeParents(db: Database, ids: number[]): Promise<void> {
  const parents = db.messages.find(
    { _id: { $in: ids }, state: 'waiting' },
    { projection: { topic: 1, brood: 1, group: 1, line: 1 } },
  );
  const wake = async ({ _id, topic, brood, group, line }: MessageDocument): Promise<void> => {
    const has = (filter: Filter<MessageDocument>) =>
      db.messages.findOne({ parent: _id, ...filter }, { projection: { _id: 1 } });
    // In the order of a subtask's life, so that one which moves on meanwhile is still seen.
    if ((await has({ state: 'unborn', siblings: brood })) || (await has({ state: { $in: LIVE } }))) return;
    // One that has failed and been retried has left its line, and joins it again.
    const rejoins = group !== line && { state: 'blocked', line: '$group', owes: db.clock };
    await db.messages.updateOne({ _id, state: 'waiting', brood }, [
      { $set: { state: 'ready', at: '$readyAt', ...rejoins } },
    ]);
    if (rejoins) await followUp(db, { _id });
    else db.hint([topic]);
  };
  await Promise.all((await parents.toArray()).map(wake));
}

/** Lets the oldest message of a line go, unless the line has a head. */
async function unblock(db: Database, { topic, group: line }: MessageDocument): Promise<void> {
  const first = await db.messages.findOne({ line, topic }, { sort: { state: -1, _id: 1 }, projection: { state: 1 } });
  if (first?.state !== 'blocked') return;
  await db.messages
    .updateOne({ _id: first._id, state: 'blocked' }, { $set: { state: 'ready' } })
    .catch(unlessDuplicate);
  db.hint([topic]);
}

/** A message for each of a failed one's handlers. Its key, which no user's can be, has it pushed once. */
async function reportsOf(
  db: Database,
  { _id, topic, size, at, onFailure = [] }: MessageDocument,
): Promise<NewMessage[]> {
  const projection = { errors: { $slice: -1 }, trace: 1, ...(size <= LARGEST_REPORTED && { json: 1 }) };
  const failed = await db.messages.findOne({ _id }, { projection });
  const head = JSON.stringify({ id: String(_id), topic, error: failed && errorsOf(failed)[0] });
  const json = failed?.json === undefined ? head : `${head.slice(0, -1)},"payload":${failed.json}}`;
  const options = { key: `\0failure ${_id} ${at.getTime()}`, ...(failed?.trace && { trace: failed.trace }) };
  return onFailure.map((handler) => ({ topic: handler, json, bytes: null, options }));
}

/** Makes a completed run its job's previous one, unless a later one is. */
async function keepAsPrevious(db: Database, { _id, topic, schedule, at }: MessageDocument): Promise<void> {
  const run = await db.messages.findOne({ _id }, { projection: { steps: 1 } });
  const steps = run?.steps?.map(({ json }) => json) ?? [];
  await db.previous
    .updateOne({ _id: ownerKey(topic, schedule), at: { $lte: at } }, { $set: { at, steps } }, { upsert: true })
    .catch(unlessDuplicate);
}

const lastOfEach = (messages: MessageDocument[], name: (message: MessageDocument) => string): MessageDocument[] => [
  ...new Map(messages.map((message) => [name(message), message])).values(),
];

/** Resolves to the subtasks that it has cancelled, which owe something in their turn. */
async function settle(db: Database, owing: MessageDocument[]): Promise<Filter<MessageDocument> | undefined> {
  const inState = (wanted: string): MessageDocument[] => owing.filter(({ state }) => state === wanted);
  await Promise.all(
    owing.filter(({ brood, state }) => brood && state !== 'completed').map((parent) => bear(db, parent)),
  );

  const gone = inState('discarded').flatMap(({ _id, brood }) => (brood ? _id : []));
  const orphans = gone.length > 0 ? { parent: { $in: gone } } : undefined;
  if (
    orphans &&
    (await db.messages.updateMany({ ...orphans, state: { $in: LIVE } }, [{ $set: cancelled(db) }])).modifiedCount > 0
  )
    db.hint(['']);

  const parents = new Set(owing.flatMap(({ _id, parent, state }) => (state === 'waiting' ? _id : (parent ?? []))));
  const runs = inState('completed')
    .filter(({ isRun }) => isRun)
    .sort((a, b) => Number(a.at) - Number(b.at) || a._id - b._id);
  const reports = await Promise.all(inState('failed').flatMap((each) => (each.onFailure ? reportsOf(db, each) : [])));
  await Promise.all([
    parents.size > 0 && wakeParents(db, [...parents]),
    ...lastOfEach(
      owing.filter(({ group }) => group),
      ({ topic, group }) => ownerKey(topic, group),
    ).map((each) => unblock(db, each)),
    ...lastOfEach(runs, ({ topic, schedule }) => ownerKey(topic, schedule)).map((run) => keepAsPrevious(db, run)),
    pushEach(db, reports.flat()),
  ]);
  return orphans;
}

/** Does what the matching messages owe. */
export async function followUp(db: Database, filter: Filter<MessageDocument> = {}): Promise<void> {
  const projection = { json: 0, bytes: 0, steps: 0, errors: 0, result: 0, savedState: 0, kept: 0, progress: 0 };
  const owing = await db.messages
    .find({ ...filter, owes: { $exists: true } }, { projection, hint: 'owing', limit: AT_ONCE })
    .toArray();
  if (owing.length === 0) return;
  const cancelledToo = await settle(db, owing);
  // A message that has changed again since it was read owes anew, and keeps its mark.
  const stampOf = ({ state, owes }: MessageDocument): string => `${state} ${owes?.getTime()}`;
  const paid = lastOfEach(owing, stampOf).map((one) => {
    const ids = owing.flatMap((each) =>
      each.state === one.state && Number(each.owes) === Number(one.owes) ? each._id : [],
    );
    return {
      updateMany: {
        filter: { _id: { $in: ids }, state: one.state, owes: one.owes },
        update: { $unset: { owes: true as const } },
      },
    };
  });
  await db.messages.bulkWrite(paid, { ordered: false });
  if (cancelledToo) await followUp(db, cancelledToo);
  if (owing.length === AT_ONCE) await followUp(db, filter);
}
