// Pushpop's collections, their documents and their indexes. Whatever users give is stored as text, so none of it can be
// taken for an operator.
import type { Collection, Db, Document, IndexDescription } from 'mongodb';
import { wholeBatches } from '../core/line.js';
import type { MessageState } from '../message/info.js';

/** `'blocked'` is ready, but behind another slot of its schedule. `'unborn'` is a subtask whose parent has yet to park. */
export type State = MessageState | 'blocked' | 'unborn';

export const LIVE: State[] = ['ready', 'blocked', 'pending', 'waiting'];

/** A saved step or an error, as JSON. */
export interface Noted {
  json: string;
  at: Date;
  attempt: number;
}

export interface MessageDocument {
  _id: number;
  topic: string;
  state: State;
  /** When it is ready, when its lease runs out, or when it ended. */
  at: Date;
  /** Kept while it is leased, so that a message that is handed back keeps its place. */
  readyAt: Date;
  createdAt: Date;
  priority: number;
  attempt: number;
  /** Of the payload. */
  size: number;
  json?: string;
  bytes?: Uint8Array;
  key?: string;
  /** For an unborn subtask: the key that it is to take. */
  wantsKey?: string;
  trace?: string;
  schedule?: string;
  slot?: Date;
  /** The slots of a schedule that must run one at a time share a group. `line` is that too, until the message ends. */
  group?: string;
  line?: string;

  lease?: string;
  /** The lease of the last holder that gave it up, by which a write that is sent again is known to have been made. */
  lastLease?: string;
  /** Set by each claim, for whoever finds the lease expired. */
  maxAttempts?: number;
  onFailure?: string[];
  serial?: number;

  steps?: Noted[];
  savedState?: string;
  atStep?: string;
  kept?: string;
  progress?: string;
  result?: string;
  errors?: Noted[];
  /** Whether its steps become its job's previous run. */
  isRun?: true;

  parent?: number;
  /** How many steps its parent had once it had made it. */
  mark?: number;
  /** The subtasks of one try at parking share this, and `maker` is the lease that they were made under. */
  siblings?: string;
  maker?: string;
  /** On a parent: the `siblings` that it parked for. */
  brood?: string;
  /** Set on a discarded subtask when its parent is retried. */
  replaced?: true;
  /** Since when something has been left to do because of it. See follow-up.ts. */
  owes?: Date;
}

export interface ScheduleDocument {
  _id: string;
  name: string;
  declared: boolean;
  topic: string;
  /** These are JSON. */
  spec: string;
  timing: string;
  payload: string;
  nextAt: Date | null;
  lastAt?: Date;
  lastId?: number;
}

/** The index that claims read, and the one that finds messages by state and time. */
export const BY_TURN = 'by_turn';
export const BY_STATE = 'by_state';

const having = (field: string): Pick<IndexDescription, 'partialFilterExpression'> => ({
  partialFilterExpression: { [field]: { $exists: true } },
});

const MESSAGE_INDEXES: IndexDescription[] = [
  { name: BY_TURN, key: { topic: 1, priority: -1, at: 1, _id: 1 }, partialFilterExpression: { state: 'ready' } },
  { name: BY_STATE, key: { state: 1, topic: 1, at: 1 } },
  { name: 'by_key', key: { key: 1, topic: 1 }, unique: true, ...having('key') },
  { name: 'by_parent', key: { parent: 1, mark: 1, _id: 1 }, ...having('parent') },
  { name: 'by_parent_and_state', key: { parent: 1, state: 1 }, ...having('parent') },
  { name: 'by_line', key: { line: 1, topic: 1, state: -1, _id: 1 }, ...having('line') },
  {
    name: 'one_head_for_each_line',
    key: { topic: 1, line: 1 },
    unique: true,
    partialFilterExpression: { line: { $exists: true }, state: { $in: ['ready', 'pending', 'waiting'] } },
  },
  { name: 'owing', key: { owes: 1 }, ...having('owes') },
];

/** These hold whatever the application has chosen for its own `Db`. */
const SETTINGS = {
  writeConcern: { w: 'majority' },
  readConcern: { level: 'local' },
  readPreference: 'primary',
  ignoreUndefined: true,
  promoteBuffers: true,
  promoteLongs: true,
  promoteValues: true,
  useBigInt64: false,
  raw: false,
} as const;

/** In an update's pipeline, a text that begins with "$" would otherwise name a field. Null takes the field away. */
export const literal = (value: unknown): unknown =>
  value === undefined || value === null ? '$$REMOVE' : { $literal: value };

/** Ids for `count` new messages, from `first`, and the server's time. */
export interface Allotted {
  first: number;
  now: Date;
}

export class Database {
  readonly messages: Collection<MessageDocument>;
  readonly schedules: Collection<ScheduleDocument>;
  readonly previous: Collection<{ _id: string; at: Date; steps: string[] }>;
  /** Tells listening workers of work that no insert has made. */
  readonly hints: Collection<{ topic: string; at: Date }>;
  /** Has the last id, the retention in milliseconds, and whose turn it is to claim from a topic. */
  readonly settings: Collection<{
    _id: string;
    last?: number;
    at?: Date;
    lease?: string;
    completed?: number;
    failed?: number;
  }>;
  /** The server's time, in an expression. A test puts a date in its place. */
  clock: '$$NOW' | Date = '$$NOW';

  constructor(readonly db: Db) {
    const named = <T extends Document>(name: string): Collection<T> => db.collection<T>(`pushpop_${name}`, SETTINGS);
    this.messages = named('messages');
    this.schedules = named('schedules');
    this.previous = named('previous');
    this.hints = named('hints');
    this.settings = named('settings');
  }

  async makeIndexes(): Promise<void> {
    await Promise.all([
      this.messages.createIndexes(MESSAGE_INDEXES),
      this.schedules.createIndex({ nextAt: 1 }),
      this.hints.createIndex({ at: 1 }, { expireAfterSeconds: 60 }),
    ]);
  }

  async now(): Promise<Date> {
    if (this.clock instanceof Date) return this.clock;
    return (await this.db.command({ hello: 1 }, { readPreference: 'primary', raw: false })).localTime;
  }

  /** An expression for the time after `ms`. */
  after(ms: number): Document {
    return { $add: [this.clock, Math.ceil(ms)] };
  }

  /** Once it resolves, all that was read before it is on a majority of the servers too. */
  readonly allot = wholeBatches<number, Allotted>(async (counts) => {
    const total = counts.reduce((sum, count) => sum + count, 0);
    const counter = await this.settings.findOneAndUpdate(
      { _id: 'ids' },
      [{ $set: { last: { $add: [{ $ifNull: ['$last', 0] }, total] }, at: this.clock } }],
      { upsert: true, returnDocument: 'after' },
    );
    let next = Number(counter?.last) + 1;
    return counts
      .toReversed()
      .map((count) => {
        next -= count;
        return { first: next, now: counter?.at as Date };
      })
      .reverse();
  });

  /** With the topic '', workers check their leases. A hint that is lost costs only time, so it is not waited for. */
  hint(topics: Iterable<string>): void {
    const hints = [...new Set(topics)].map((topic) => ({ topic, at: new Date() }));
    if (hints.length > 0) this.hints.insertMany(hints).catch(() => {});
  }
}
