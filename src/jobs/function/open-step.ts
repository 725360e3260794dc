// The note that a function job keeps on each step that has begun and not ended.
import { stringify } from 'devalue';
import type { SavedStep } from '../../worker/saved.js';
import { decodeValue } from '../../worker/values.js';
import { isNotes } from '../changed.js';
import { wokenAt } from '../woken.js';

/** As it is stored, and as sql/wake.sql and 0.2 read it. Times are milliseconds since 1970, by the database's clock. */
export interface OpenStep {
  /** How many steps had ended when its wait began. */
  begun?: number;
  failures?: number;
  /** What its `setState` saved, encoded. */
  state?: string;
  /** When it runs again: after a deferral, a failure or its wait's time-out. */
  wakeAt?: number;
  deferred?: boolean;
  /** When its own `timeout` ends its wait for a signal or a call. */
  failAt?: number;
  signal?: string;
  /** Whether the run was last parked for its signal. */
  parked?: boolean;
  /** Set once its wait for the signal is over: the payload as JSON, or null after a time-out. */
  answer?: string | null;
  /** The signal that `answer` is for, once the step has run again. */
  answered?: string;
  /** Set while it waits for subtasks: the record that it saves once they have ended. */
  pending?: Pending;
  /** Set by 0.2 when a retry is to revive those subtasks. */
  revive?: boolean;
}

export type Pending = SavedStep & { batch: number };

export type StepState =
  /** It has an attempt in flight, or gets one as soon as the function asks for it. */
  | 'runnable'
  /** It has failed, deferred itself or is a sleep, and runs again at `wakeAt`. */
  | 'resting'
  | 'awaiting signal'
  /** Its signal has come, and its next attempt is given that. */
  | 'signalled'
  | 'awaiting subtasks';

export function stateOf({ pending, signal, answer, wakeAt }: OpenStep = {}): StepState {
  if (pending) return 'awaiting subtasks';
  if (signal) return answer ? 'signalled' : 'awaiting signal';
  return wakeAt === undefined ? 'runnable' : 'resting';
}

/** Notes by the key of their step. */
export type Notes = Map<string, OpenStep>;

/** Those of some waits that the function began last. An earlier one may be a deadline, or the loser of a race. */
export function newest(waits: OpenStep[]): OpenStep[] {
  const last = waits.reduce((most, { begun = 0 }) => Math.max(most, begun), 0);
  return waits.filter(({ begun = last }) => begun === last);
}

/** The time that ends a step's wait if nothing else does. */
export const limitOf = ({ wakeAt = Number.POSITIVE_INFINITY, failAt = Number.POSITIVE_INFINITY }: OpenStep): number =>
  Math.min(wakeAt, failAt);

/** Ends the waits for a retry. With none, it ends the newest sleep, or of several, the one that would end first. */
function wake(notes: Notes, now: number): void {
  const resting = [...notes.values()].filter((note) => stateOf(note) === 'resting');
  const retries = resting.filter(({ deferred }) => !deferred);
  const sleeps = newest(resting).sort((a, b) => limitOf(a) - limitOf(b));
  for (const note of retries.length > 0 ? retries : sleeps.slice(0, 1)) note.wakeAt = Math.min(note.wakeAt ?? now, now);
}

export function decodeNotes(state: string | null | undefined): Notes {
  if (!state || !isNotes(state)) return new Map();
  const { openSteps } = decodeValue(JSON.parse(state)) as { openSteps: Record<string, OpenStep> };
  const notes = new Map(Object.entries(openSteps));
  const woken = wokenAt(state);
  if (woken) wake(notes, woken);
  return notes;
}

export function encodeNotes(notes: Notes): string | undefined {
  if (notes.size === 0) return undefined;
  // Not `encodeValue`: its limit is for one value, and each note has met that. The round trip escapes lone surrogates.
  const text = stringify({ openSteps: Object.fromEntries(notes) });
  return text.isWellFormed() ? text : JSON.stringify(JSON.parse(text));
}
