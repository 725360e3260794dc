// What the steps `alert` and `escalate` ask of the database. Times are in milliseconds since 1970, by its clock.
import type { AlertLevel } from '../alerts/alert.js';
import type { Channel, DeliveryStatus } from '../sends/records.js';
import type { Held } from './held.js';

/** Where a step keeps a value from one run to the next. */
export interface MemoryKey {
  topic: string;
  owner: string;
  tenant: string | null | undefined;
  step: string;
  key: string;
  preview: boolean;
}

export interface AlertKey extends MemoryKey {
  /** The job's file. */
  source: string | undefined;
}

/** An alert that is to fire after `noData` milliseconds with nothing to judge. */
export interface Watch extends AlertKey {
  noData: number;
}

export interface AlertQuery extends AlertKey {
  run: string;
  /** Tells this check from the run's others. */
  place: string;
  /** Whether the schedule's zone is wanted. */
  zoned: boolean;
}

/** What an alert has said to a run. `behind` is set if an earlier one may hold it up. */
export interface Telling {
  id: string;
  incident: string;
  behind: boolean;
}

export interface StoredAlert {
  id: string;
  serial: number;
  now: number;
  createdAt: number;
  incident: string | null;
  acknowledged: boolean | null;
  mutedUntil: number | null;
  zone: string | null;
  /** Its memory: JSON, and the encoded part that it shares with 0.2. */
  state: string | null;
  shared: string | null;
  /** Set if this check has spoken already, with its encoded response. */
  telling: Telling | null;
  response: string | null;
}

/** What a verdict changes beside the alert's own row. */
export interface News {
  /** The shared memory as it was read, and as it is to be. */
  seen?: string | null;
  shared?: string;
  incident?: { level: AlertLevel; message: string; since: Date } | undefined;
  ends: boolean;
  said?: { status: string; message: string; place: string; ordered: boolean } | undefined;
}

export interface AlertWrite {
  id: string;
  serial: number;
  held: Held;
  state: string;
  /** Whether there was something to judge. */
  judged: boolean;
  due: { at: number; again: boolean } | undefined;
  news: News | undefined;
  response: string | undefined;
}

/** How an incident stands, for the run that escalates it. */
export interface Standing {
  now: number;
  /** Whether the escalation is this run's. */
  own: boolean;
  over: boolean;
  acknowledged: boolean;
  by: string | null;
  message: string;
  mutedUntil: number | null;
  /** The escalation's sends. */
  told: { to: string; channel: Channel; rung: number; status: DeliveryStatus }[];
}

/** Each of these is safe to call again. */
export interface Alerts {
  watch(watch: Watch): Promise<void>;
  /** It makes the alert if that is new. */
  read(query: AlertQuery): Promise<StoredAlert>;
  /** Gives 'stale' if the alert has changed since it was read, and 'lost' if the lease is. One alert takes one at a time. */
  write(write: AlertWrite): Promise<Telling | 'kept' | 'stale' | 'lost'>;

  /** Whether an earlier telling holds this one up. If so, its run is signalled when that may have changed. */
  mustWait(telling: string): Promise<boolean>;
  /** Lets later tellings pass those of a run that is about to wait. */
  letPass(run: string): Promise<void>;

  /** With `escalating`, the run takes the escalation if it is free, or says that it has finished. Null if the incident has gone. */
  standing(incident: string, run: string, escalating?: boolean): Promise<Standing | null>;
}
