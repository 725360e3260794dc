// What the worker and the jobs can do only on Postgres: limits, signals, function jobs, handlers' transactions, memory,
// alerts, logs, output, previews and the records of sends.
import type { TransactionSql } from 'postgres';
import type { Outgoing } from '../message/outgoing.js';
import type { FiringCount, Retrying, Stall, TopicStats } from '../message/stats.js';
import type { Alerts, MemoryKey } from './alerts.js';
import type { Held, Parking, Save, Write } from './held.js';
import type { Sends } from './sends.js';

/** What a topic may start across all workers. The rate's `window` is its `period` plus some slack, in milliseconds. */
export interface FleetLimit {
  concurrent?: number;
  rate?: number;
  period?: number;
  window?: number;
  perTenant?: FleetLimit;
}

/** What a claim must keep to beside its request. It goes with the claim, and so costs no round trip. */
export interface Terms {
  limit: FleetLimit | undefined;
  reservation: number;
  /** Whether the worker sends nothing. */
  preview: boolean;
}

/** Signals by name, each with when the wait for it times out, in milliseconds since 1970. */
export type Listening = Map<string, number | null>;

/** All that a run waits for. It wakes at the first. */
export interface Suspension {
  signals?: Listening;
  /** A time in milliseconds since 1970, and a number of them from now. */
  until?: number | null;
  timeout?: number | null;
  /** How many of its subtasks must end. */
  subtasks?: 'any' | 'all';
  /** Whether it has more than one wait, and so must go on listening for its signals once it is woken. */
  listens?: boolean;
  /** The chain's step that waits. */
  step?: string;
}

/** A signal that is there for one run, until a write takes it. */
export interface Heard {
  place: string;
  payload: string;
}

/** The subtasks of one of a function job's steps. Their `mark` is below 0. */
export interface Spawn {
  mark: number;
  subtasks: Outgoing[];
  /** The serial of the first save that carried them. If that save is stored, they are not pushed again. */
  serial: number;
}

/** A function job's save, with what must commit together with it. */
export interface CombinedSave {
  kind: 'combined';
  save: Save;
  spawns: Spawn[];
  reservation: number;
  /** The places of the signals that it takes. */
  heard: string[];
  /** What ends the run. */
  ending?: Write;
}

export type Change = Write | Parking | CombinedSave;

/** What `ctx.transaction()` opens. It is held open until the worker knows how the attempt went. */
export interface HandlerTransaction {
  readonly ready: Promise<TransactionSql>;
  /** Whether `commit` has made its write, so that only the COMMIT itself can have failed. */
  readonly written: boolean;
  /** Reads a memory, and locks it until the transaction ends. */
  recall(key: MemoryKey): Promise<string | null | undefined>;
  remember(key: MemoryKey, value: string): Promise<void>;
  /** Makes the worker's own write, and commits everything only if that found the lease still held. */
  commit(held: Held, change: Change): Promise<boolean>;
  rollBack(): Promise<void>;
}

/** The events that a topic's code subscribes it to, and the file that says so. */
export interface Subscriber {
  topic: string;
  events: string[];
  source?: string;
}

/** How much a message has emitted. */
export interface OutputSize {
  items: number;
  bytes: number;
}

/** An item of output. `n` counts from 1, and `total` is the bytes of all up to and with it. */
export interface Emitted {
  n: number;
  attempt: number;
  total: number;
  json: string;
}

export interface Extensions {
  readonly sends: Sends;
  readonly alerts: Alerts;

  /** Takes room for `count` in the rate called `name`, and gives null. With no room, it gives the milliseconds to wait. */
  throttle(name: string, count: number, rate: { count: number; ms: number }): Promise<number | null>;

  /** Parks a run, and resolves to whether the lease still held. */
  suspend(held: Held, suspension: Suspension): Promise<boolean>;
  /** Sets what a run that is awake listens for. Resolves to the names that have a signal to take, with when it came. */
  listenFor(held: Held, signals: Listening): Promise<[name: string, at: number][]>;
  readHeard(id: string, name: string): Promise<Heard | undefined>;

  /** Resolves to whether the lease still held. */
  saveCombined(held: Held, combined: CombinedSave): Promise<boolean>;
  /** Discards those of a step's subtasks that have not ended. */
  cancelSubtasks(id: string, mark: number, why: string): Promise<void>;
  /** Revives a step's failed subtasks, and returns how many. */
  retrySubtasks(id: string, mark: number): Promise<number>;

  /** `preview` is 'alone' for a preview with no real work beside it. */
  begin(preview: 'on' | 'alone' | undefined): HandlerTransaction;
  /** The serial of the holder's newest save, or undefined if the lease has gone. It waits for a commit that is in doubt. */
  storedSerial(held: Held): Promise<number | undefined>;

  /** Makes a save or a completion in a transaction of the user's. If the lease is lost, that fails and this rejects. */
  writeIn(tx: unknown, held: Held, write: Write): Promise<void>;
  /** Resolves, once that transaction has ended, to whether the write is stored. */
  hasCommitted(held: Held, write: Write): Promise<boolean>;

  outputSize(id: string): Promise<OutputSize>;
  /** Resolves to whether the lease still held. */
  emit(held: Held, items: Emitted[]): Promise<boolean>;
  /** Stores the lines that no write was there to carry. */
  storeLogs(held: Held): Promise<void>;
  /** `notification` is JSON. */
  keepPreview(preview: { id: string; topic: string; step: string; notification: string }): Promise<void>;
  /** Makes the declared subscriptions of these topics, and of all that came from `path`, exactly those given. */
  declareSubscriptions(subscribers: readonly Subscriber[], path?: string): Promise<void>;
  /** Every stall, given the `topics` that `stats` has just read. */
  stalls(topics: TopicStats[]): Promise<Stall[] | undefined>;
  /** The largest groups of messages that are being retried. */
  retrying(): Promise<Retrying[] | undefined>;
  /** Counts the open incidents. */
  firing(): Promise<FiringCount[] | undefined>;
}
