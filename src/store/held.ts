// What a worker asks for, and what it writes to the messages that it then holds.

import type { ErrorRecord } from '../message/errors.js';
import type { SubtaskCounts } from '../message/info.js';
import type { LogBuffer } from '../message/log-lines.js';
import type { Outgoing } from '../message/outgoing.js';

/** A message that is fetched ahead starts within this many milliseconds of its claim, or goes back to the queue. */
export const START_WITHIN = 500;

/** A message, and the lease under which it is held. */
export interface Held {
  readonly id: string;
  readonly token: string;
  /** How long the lease lasts from each renewal. */
  readonly ms: number;
  /** Its lines that are not known to be stored. A store that keeps logs takes them along with its writes. */
  readonly logs?: LogBuffer;
}

export interface ClaimRequest {
  topic: string;
  count: number;
  /** The claim stops after the message that takes it over this size. */
  bytes: number;
  lease: string;
  leaseMs: number;
  attempts: number;
  /** Whether each message comes with the time that it was scheduled for. */
  timed: boolean;
  /** The topics that get a message when one of these fails for good. */
  onFailure: readonly string[];
}

/** `extra` is JSON, and null for a plain first attempt. */
export type ClaimedRow = [
  id: string,
  attempt: number,
  json: string | null,
  bytes: Uint8Array | null,
  extra: string | null,
];

/** Steps, one on each line, to follow the first `position`, and the state that is left. `serial` rises with each. */
export interface Save {
  kind: 'saved';
  serial: number;
  position: number;
  step?: string;
  state?: string;
  at?: string;
  kept?: string;
}

/** A change to a held message. `step` and `result` are JSON; delays are milliseconds. */
export type Write =
  | { kind: 'completed' | 'discarded' | 'failed'; result?: string | null; error?: ErrorRecord; step?: string }
  | { kind: 'retried' | 'released'; delay?: number; error?: ErrorRecord }
  | Save
  | { kind: 'noted'; progress?: string; error?: ErrorRecord & { attempt: number } }
  | { kind: 'renewed'; logs?: boolean };

export interface HeldWrite {
  held: Held;
  write: Write;
}

/** Saves a step, pushes the subtasks that it made, and leaves their parent waiting for them. */
export interface Parking {
  kind: 'parked';
  save: Save;
  subtasks: Outgoing[];
  reservation: number;
}

/** How the subtasks of one step have ended. */
export interface SubtasksEnd {
  /** When the last of them did, in milliseconds since 1970. */
  at: number;
  counts: SubtaskCounts;
  /** The first that failed, or else the first of all, with its last error. It is `replaced` if a retry of its parent found it discarded. */
  first?: { id: string; state: keyof SubtaskCounts; replaced: boolean; error?: ErrorRecord };
  /** Its result as JSON, unless that is large. */
  result?: string;
}
