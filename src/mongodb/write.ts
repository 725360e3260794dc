// The writes to a message that a worker holds. Each names its lease, and is safe to send again.
import { randomUUID } from 'node:crypto';
import type { Document } from 'mongodb';
import { PushpopError } from '../core/errors.js';
import type { Outgoing } from '../message/outgoing.js';
import type { Held, HeldWrite, Parking, Save, Write } from '../store/held.js';
import { appended, ended, requeued, withError } from './changes.js';
import { type Database, literal, type MessageDocument } from './database.js';
import { followUp } from './follow-up.js';
import { checkPushable } from './limits.js';
import { documentOf } from './push.js';

/** A document can have 16 MiB. The rest is left for errors, so that a message can always fail. */
const LARGEST = 15 * 2 ** 20;

const KEEPS_LEASE: Write['kind'][] = ['saved', 'noted', 'renewed'];

function saved(db: Database, { position, serial, step, state, at, kept }: Save): Document {
  const isStored = { $gt: [{ $size: { $ifNull: ['$steps', []] } }, position] };
  return {
    ...{ serial, savedState: literal(state), atStep: literal(at) },
    ...(kept !== undefined && { kept: literal(kept) }),
    ...(step !== undefined && { steps: { $cond: [isStored, '$steps', appended(db, 'steps', step)] }, attempt: 1 }),
  };
}

function fieldsOf(db: Database, ms: number, write: Write): Document {
  switch (write.kind) {
    case 'renewed':
      return { at: db.after(ms) };
    case 'noted':
      return { at: db.after(ms), progress: literal(write.progress) };
    case 'saved':
      return { at: db.after(ms), ...saved(db, write) };
    case 'retried':
      return { ...requeued(db, write.delay), ...withError(db, write.error) };
    case 'released':
      return { ...requeued(db, write.delay), ...withError(db, write.error), attempt: { $subtract: ['$attempt', 1] } };
    default: {
      const { kind, result, error, step } = write;
      const isRun = kind === 'completed' && step !== undefined;
      const { errors } = withError(db, error);
      return {
        ...ended(db, kind, isRun),
        ...(result && { result: literal(result) }),
        ...(isRun && { isRun }),
        ...(step && { steps: appended(db, 'steps', step) }),
        // A completion's error says that its result is not whole, which only a parent needs to know.
        ...(errors && { errors: kind === 'completed' ? { $cond: ['$parent', errors, '$errors'] } : errors }),
      };
    }
  }
}

/** What a write needs beside its lease: that it is not stale, and that the document has room for it. */
function conditionsOf(write: Write): Document {
  const { step, result, state, kept, serial } = write as Partial<Save & { result: string | null }>;
  const adds = [step, result, state, kept].reduce((sum: number, text) => sum + Buffer.byteLength(text ?? ''), 0);
  const freed = {
    $strLenBytes: { $concat: [{ $ifNull: ['$savedState', ''] }, kept ? { $ifNull: ['$kept', ''] } : ''] },
  };
  return {
    ...(serial !== undefined && { serial: { $not: { $gt: serial } } }),
    ...(adds > 100 && { $expr: { $lte: [{ $subtract: [{ $bsonSize: '$$ROOT' }, freed] }, LARGEST - adds] } }),
  };
}

/** Those of the writes that have been made, now or by an earlier sending. One that has only lacked room throws. */
async function accepted(db: Database, writes: HeldWrite[]): Promise<Set<string>> {
  const projection = { lease: 1, lastLease: 1, serial: 1 };
  const found = await db.messages
    .find({ _id: { $in: writes.map(({ held }) => Number(held.id)) } }, { projection })
    .toArray();
  const byId = new Map(found.map((message) => [String(message._id), message]));
  const made = writes.filter(({ held, write }) => {
    const { lease, lastLease, serial = 0 } = byId.get(held.id) ?? {};
    if (lease !== held.token) return lastLease === held.token && !KEEPS_LEASE.includes(write.kind);
    if (write.kind === 'saved' ? serial >= write.serial : KEEPS_LEASE.includes(write.kind)) return true;
    throw new PushpopError(
      'LIMIT',
      'on MongoDB, a message with its steps, state and result is limited to 15 MiB. Store the large value elsewhere, and pass on its name.',
    );
  });
  return new Set(made.map(({ held }) => held.id));
}

/** Applies writes to different messages, and returns the ids whose lease still held. `more` goes into each. */
export async function apply(db: Database, writes: HeldWrite[], more: Document = {}): Promise<Set<string>> {
  // Most writes of a batch are the same but for their ids.
  const alike = new Map<string, { first: HeldWrite; ids: number[] }>();
  for (const each of writes) {
    const name = `${each.held.token} ${JSON.stringify(each.write)}`;
    const ids = alike.get(name)?.ids;
    if (!ids?.push(Number(each.held.id))) alike.set(name, { first: each, ids: [Number(each.held.id)] });
  }
  const updates = [...alike.values()].map(({ first: { held, write }, ids }) => {
    const givesUp = !KEEPS_LEASE.includes(write.kind) && { lastLease: held.token };
    const filter = { _id: { $in: ids }, lease: held.token, ...conditionsOf(write) };
    return { updateMany: { filter, update: [{ $set: { ...fieldsOf(db, held.ms, write), ...givesUp, ...more } }] } };
  });
  const { matchedCount } = await db.messages.bulkWrite(updates, { ordered: false });
  const held = matchedCount === writes.length ? new Set(writes.map(({ held }) => held.id)) : await accepted(db, writes);
  const kind = writes[0]?.write.kind as Write['kind'];
  if (['completed', 'discarded', 'failed'].includes(kind)) await followUp(db, { _id: { $in: [...held].map(Number) } });
  if (kind === 'released') db.hint(await db.messages.distinct('topic', { _id: { $in: [...held].map(Number) } }));
  return held;
}

function unborn(subtask: Outgoing, family: Partial<MessageDocument>, id: number, now: Date): MessageDocument {
  const { key: wantsKey, ...message } = documentOf(subtask, id, now);
  return { ...message, ...family, trace: message.trace ?? family.trace, state: 'unborn', wantsKey };
}

/**
 * The subtasks are stored first, where nothing sees them. One write to the parent then saves its step and adopts them, if
 * its lease holds. So they are made once or not at all, and those of a try that came to nothing are left to be pruned.
 */
export async function park(db: Database, held: Held, { save, subtasks }: Parking): Promise<boolean> {
  for (const { options } of subtasks) checkPushable(options ?? {});
  const [parent, siblings] = [Number(held.id), randomUUID()];
  const own = await db.messages.findOne({ _id: parent }, { projection: { lease: 1, lastLease: 1, trace: 1 } });
  if (own?.lease !== held.token) return own?.lastLease === held.token;

  const family = { parent, mark: save.position + 1, siblings, maker: held.token, trace: own.trace };
  const { first, now } = await db.allot(subtasks.length);
  if (subtasks.length > 0)
    await db.messages.insertMany(subtasks.map((each, place) => unborn(each, family, first + place, now)));
  const waiting = {
    state: 'waiting',
    attempt: 0,
    brood: siblings,
    owes: db.clock,
    lease: '$$REMOVE',
    lastLease: held.token,
  };
  const parked = (await apply(db, [{ held, write: save }], waiting)).size > 0;
  await followUp(db, { _id: parent });
  return parked;
}
