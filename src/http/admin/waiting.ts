// What a message that has not ended is waiting for.
import { isSleep } from '../../jobs/changed.js';
import { decodeNotes, limitOf, newest, type OpenStep, type StepState, stateOf } from '../../jobs/function/open-step.js';
import { LIVE } from '../../message/info.js';
import type { Stored } from '../../postgres/operator/inspect.js';
import { iso } from './views.js';

/** Why a message that has not ended is not running. */
export type WaitingFor =
  | { kind: 'signal'; signal: string; until: string | null }
  | { kind: 'time'; until: string }
  | { kind: 'subtasks' | 'group' | 'resume' | 'worker' };

export interface OpenStepView {
  name: string;
  state: StepState;
  /** The signal that it waits for. */
  signal: string | null;
  /** When its wait ends if nothing else ends it. */
  until: string | null;
  /** Whether the function has since gone on to other waits, as it does after a race that this one lost. */
  passed: boolean;
}

type Message = Stored<unknown>;

const untilOf = (note: OpenStep): string | null =>
  Number.isFinite(limitOf(note)) ? iso(new Date(limitOf(note))) : null;

/** The waits that a function job began last, the first to end first. */
const current = (notes: Iterable<OpenStep>): OpenStep[] =>
  newest([...notes].filter((note) => stateOf(note) !== 'runnable')).sort((a, b) => limitOf(a) - limitOf(b) || 0);

/** A function job keeps its notes on these in its saved state, by count and name. */
export function openSteps({ state, savedState }: Message): OpenStepView[] {
  const notes = decodeNotes(LIVE.includes(state) ? savedState : null);
  const now = new Set(current(notes.values()));
  return [...notes].map(([key, note]) => ({
    name: key.replace(/^\d+ /, ''),
    state: stateOf(note),
    signal: note.signal ?? null,
    until: untilOf(note),
    passed: stateOf(note) !== 'runnable' && !now.has(note),
  }));
}

/** Of a function job's current waits, the one that says most about it. */
function foremost({ savedState }: Message): OpenStep | undefined {
  const waits = current(decodeNotes(savedState).values());
  return waits.find(({ signal }) => signal) ?? waits.find(({ pending }) => pending) ?? waits[0];
}

export function waitingFor(message: Message): WaitingFor | null {
  const { state, stateTime, blocked, paused, ahead } = message;
  if (state !== 'waiting' && state !== 'ready') return null;
  if (state === 'ready' && paused) return { kind: 'resume' };
  if (state === 'ready' && !ahead) return { kind: blocked ? 'group' : 'worker' };
  const note = foremost(message);
  if (state === 'ready') return { kind: 'time', until: (note?.deferred && untilOf(note)) || iso(stateTime as string) };
  const [signal, until] = note ? [note.signal, untilOf(note)] : [message.signal, iso(stateTime)];
  if (signal) return { kind: 'signal', signal, until };
  return note && until && !note.pending ? { kind: 'time', until } : { kind: 'subtasks' };
}

/** The kind of wait that it is in, or has just been woken from, for its time line. */
export function waitKind(message: Message): 'signal' | 'subtasks' | 'sleep' | undefined {
  const { signal, pending, state } = foremost(message) ?? {
    signal: message.signal,
    pending: message.state === 'waiting',
    state: message.savedState,
  };
  if (signal) return 'signal';
  return pending ? 'subtasks' : isSleep(state) ? 'sleep' : undefined;
}
