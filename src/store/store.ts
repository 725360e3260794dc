// All that the worker and the jobs ask of a database. Plain data goes in and out, and times are the database's.

import type { Logger } from '../core/log.js';
import type { MessageInfo } from '../message/info.js';
import type { Outgoing, Placement } from '../message/outgoing.js';
import type { KnownJobs } from '../schedule/plan.js';
import type { StoredSchedule } from '../schedule/spec.js';
import type { Terms } from './extensions.js';
import type { ClaimedRow, ClaimRequest, Held, HeldWrite, Parking, SubtasksEnd, Write } from './held.js';

/**
 * Why a call failed. It may succeed later if the database was `'away'` or busy, or too `'slow'` over it. It cannot if the
 * database `'refused'` it, or the client has been `'closed'`.
 */
export type Fault = 'away' | 'slow' | 'refused' | 'closed';

export const mayPass = (fault: Fault): boolean => fault === 'away' || fault === 'slow';

export interface Polled extends Pick<Terms, 'limit'> {
  topic: string;
}

/** The schedules that a host's code declares, beside all of its `topics`. */
export interface Declared {
  schedules: StoredSchedule[];
  topics: string[];
  /** The file or folder that they came from. What it no longer declares is removed. */
  path: string | undefined;
}

/** Renews one worker's leases, where no other write can hold that up. */
export interface Renewer {
  /** Gives an answer for each connection that it tries: the ids that still held, or undefined if that try failed. */
  renew(leases: readonly Held[], withLogs: ReadonlySet<Held>): Promise<Set<string> | undefined>[];
  close(): Promise<void>;
}

/** Every write of a holder names its lease, says whether that still held, and is safe to send again. */
export interface Store {
  now(): Promise<Date>;
  /** Stores messages, all or none, and returns their ids in order. */
  push(messages: Outgoing[], placement?: Placement): Promise<string[]>;

  /** Hints at each topic that gets a message, and with '' that anything may have changed. Returns what stops that. */
  listen(onTopic: (topic: string) => void): () => Promise<void>;
  /**
   * Takes back expired leases, then gives for each topic the milliseconds until it is due, or null for never.
   * A topic for which the database refuses that gets null too, and is given to `onError`.
   */
  poll<Topic extends Polled>(
    topics: readonly Topic[],
    reservation: number,
    onError: (topic: Topic, error: unknown) => void,
  ): Promise<(number | null)[]>;
  claim(request: ClaimRequest, terms: Terms): Promise<ClaimedRow[]>;

  /** Applies writes of one kind, to different messages, and returns the ids that still held. */
  apply(kind: Write['kind'], writes: HeldWrite[]): Promise<Set<string>>;
  /** For a lease that has run out. Anyone may have taken the message, so this must hold up no other write. */
  applyLate(held: Held, write: Write): Promise<boolean>;
  park(held: Held, parking: Parking): Promise<boolean>;
  keepTrace(held: Held, trace: string): Promise<void>;
  openRenewer(log: Logger): Renewer;

  /** The subtasks of one step share a mark. This gives those of `marks` whose subtasks have all ended. */
  endedSubtasks(id: string, marks: number[]): Promise<Map<number, SubtasksEnd>>;
  /** The ended subtasks of one step, in the order they were made. */
  subtasks(id: string, mark: number): AsyncIterable<MessageInfo>;
  /** An ended message's result, as JSON. */
  result(id: string): Promise<string | null | undefined>;
  /** The saved steps of the job's last completed run that had this owner, and with `previews` perhaps of a preview. */
  previous<Step>(topic: string, owner: string, previews: boolean): Promise<Step[] | undefined>;

  declare(declared: Declared): Promise<void>;
  /** Milliseconds until the next slot, which is 0 or less when one is due, or null when there is none. */
  nextSlotIn(jobs: KnownJobs): Promise<number | null>;
  /** Pushes every due slot once, however many hosts tick, or stops early once `enough()`. Resolves to `nextSlotIn`. */
  tick(jobs: KnownJobs, enough?: () => boolean): Promise<number | null>;
  /** Deletes what is past its retention, until none is left or `enough()`. Returns how many. */
  prune(enough?: () => boolean): Promise<number>;

  faultOf(error: unknown): Fault;
}
