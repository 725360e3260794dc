// Cancelling, retrying and pruning.
import { DAY } from '../core/duration.js';
import { failureStands } from '../message/errors.js';
import { cancelled } from './changes.js';
import { BY_STATE, type Database, LIVE, type MessageDocument } from './database.js';
import { errorsOf, idOf } from './find.js';
import { followUp } from './follow-up.js';

/** Discards a message that has not ended, with its subtasks, and returns whether there was one. */
export async function cancel(db: Database, id: unknown): Promise<boolean> {
  const _id = idOf(id);
  const was = await db.messages.findOneAndUpdate({ _id, state: { $in: LIVE } }, [{ $set: cancelled(db) }], {
    projection: { lease: 1 },
  });
  if (was?.lease) db.hint(['']);
  await followUp(db, { _id });
  return was !== null;
}

const FOR_RETRY = {
  projection: { topic: 1, brood: 1, errors: { $slice: -1 }, mark: { $size: { $ifNull: ['$steps', []] } } },
};

/** Subtasks go first, so a retry that is cut short leaves their parent failed, to be retried again. */
async function revive(db: Database, failed: MessageDocument[]): Promise<number> {
  const retriable = failed.filter((message) => errorsOf(message)[0]?.retry !== false);
  const parents = retriable.filter((message) => errorsOf(message)[0]?.code === 'SUBTASK_FAILED');
  for (const { _id: parent, mark } of parents) {
    await db.messages.updateMany({ parent, mark, state: 'discarded' }, { $set: { replaced: true } });
    await revive(db, await db.messages.find({ parent, mark, state: 'failed' }, FOR_RETRY).toArray());
  }
  const these = { _id: { $in: retriable.map(({ _id }) => _id) } };
  await followUp(db, these);
  const waits = { $in: ['$_id', parents.map(({ _id }) => _id)] };
  const state = { $cond: [waits, 'waiting', { $cond: ['$group', 'blocked', 'ready'] }] };
  const fields = {
    state,
    at: db.clock,
    readyAt: db.clock,
    attempt: 0,
    owes: db.clock,
    line: { $cond: [waits, '$$REMOVE', '$group'] },
  };
  const { modifiedCount } = await db.messages.updateMany({ ...these, state: 'failed' }, [{ $set: fields }]);
  await followUp(db, these);
  db.hint(retriable.map(({ topic }) => topic));
  return modifiedCount;
}

/** Revives a failed message, with the subtasks that it failed over. Throws for one whose failure stands. */
export async function retry(db: Database, id: unknown): Promise<boolean> {
  const failed = await db.messages.findOne({ _id: idOf(id), state: 'failed' }, FOR_RETRY);
  if (failed && errorsOf(failed)[0]?.retry === false) throw failureStands(id, 'Push it again');
  return failed !== null && (await revive(db, [failed])) > 0;
}

const AT_ONCE = 5000;

/** Deletes those of the messages in `state` that are older than `before`, and that `needs` says their parents can spare. */
async function deleteSpare(
  db: Database,
  state: MessageDocument['state'],
  before: Date,
  needs: (parent: MessageDocument, subtask: MessageDocument) => boolean,
  enough: () => boolean,
): Promise<number> {
  const old = { state, at: { $lte: before }, owes: { $exists: false } };
  const cursor = db.messages.find(old, {
    projection: { parent: 1, siblings: 1, maker: 1 },
    hint: BY_STATE,
    batchSize: AT_ONCE,
  });
  let total = 0;
  try {
    while (!enough() && (await cursor.hasNext())) {
      const page = cursor.readBufferedDocuments();
      const ids = [...new Set(page.flatMap(({ parent }) => parent ?? []))];
      const parents = await db.messages
        .find({ _id: { $in: ids } }, { projection: { state: 1, brood: 1, lease: 1 } })
        .toArray();
      const byId = new Map(parents.map((parent) => [parent._id, parent]));
      const spare = page.filter((each) => {
        const parent = byId.get(each.parent ?? 0);
        return !parent || !needs(parent, each);
      });
      total += (await db.messages.deleteMany({ ...old, _id: { $in: spare.map(({ _id }) => _id) } }, { hint: '_id_' }))
        .deletedCount;
    }
  } finally {
    await cursor.close();
  }
  return total;
}

/** Deletes what is past its retention, until none is left or `enough()`. Returns how many. */
export async function prune(db: Database, enough = (): boolean => false): Promise<number> {
  const [now, retention] = await Promise.all([db.now(), db.settings.findOne({ _id: 'retention' })]);
  const { completed = 7 * DAY, failed = 30 * DAY } = retention ?? {};
  // A parent that has not ended, or may be retried, still needs its subtasks' results.
  const needed = ({ state }: MessageDocument): boolean => state !== 'completed' && state !== 'discarded';
  let total = 0;
  for (const [state, kept] of [
    ['failed', failed],
    ['completed', completed],
    ['discarded', completed],
  ] as const)
    total += await deleteSpare(db, state, new Date(now.getTime() - kept), needed, enough);
  const mayBeBorn = (parent: MessageDocument, { siblings, maker }: MessageDocument) =>
    parent.brood === siblings || parent.lease === maker;
  await deleteSpare(db, 'unborn', new Date(8.64e15), mayBeBorn, enough);
  return total;
}
