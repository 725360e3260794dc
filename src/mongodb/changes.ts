// The changes of state that several callers make, each as the fields that an update's pipeline sets.
import type { Document } from 'mongodb';
import type { ErrorRecord } from '../message/errors.js';
import { type Database, literal } from './database.js';

/** A list of steps or errors with one more, which has the server's time and the message's attempt. */
export function appended(db: Database, list: 'steps' | 'errors', json: string): Document {
  return {
    $concatArrays: [{ $ifNull: [`$${list}`, []] }, [{ json: literal(json), at: db.clock, attempt: '$attempt' }]],
  };
}

/** Keeps the newest 50. */
export function withError(db: Database, error: ErrorRecord | undefined): Document {
  return error ? { errors: { $slice: [appended(db, 'errors', JSON.stringify(error)), -50] } } : {};
}

/** Ends a message. `owing` says that something must follow, even if it has no parent and is in no line. */
export function ended(db: Database, state: 'completed' | 'discarded' | 'failed', owing: boolean): Document {
  const related = { $ifNull: ['$parent', '$line', state === 'failed' ? '$onFailure' : '$brood', false] };
  return {
    state,
    at: db.clock,
    lease: '$$REMOVE',
    line: '$$REMOVE',
    owes: owing ? db.clock : { $cond: [related, db.clock, '$$REMOVE'] },
    ...(state !== 'failed' && { savedState: '$$REMOVE', atStep: '$$REMOVE', kept: '$$REMOVE' }),
  };
}

/** Makes a message ready again: after a delay, or with none in its old place. */
export function requeued(db: Database, delay: number | undefined): Document {
  const at = delay === undefined ? '$readyAt' : db.after(delay);
  return { state: 'ready', at, readyAt: at, lease: '$$REMOVE' };
}

export function cancelled(db: Database): Document {
  return {
    ...ended(db, 'discarded', false),
    ...withError(db, { name: 'Cancelled', code: 'CANCELLED', message: 'cancelled.' }),
  };
}
