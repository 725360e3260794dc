import type { MessageState } from './info.js';

/** A topic's messages by state. The ended ones are those that are still kept. */
export interface TopicStats extends Record<MessageState, number> {
  topic: string;
  paused: boolean;
  /** How many of the ready ones have a time that is still to come. */
  delayed: number;
  /** For how many milliseconds the longest-waiting ready message has been due, or 0. */
  oldestAge: number;
}

const EMPTY = {
  paused: false,
  ready: 0,
  delayed: 0,
  pending: 0,
  waiting: 0,
  completed: 0,
  discarded: 0,
  failed: 0,
  oldestAge: 0,
};

export function noMessages(topic: string): TopicStats {
  return { topic, ...EMPTY };
}

export const STALL_KINDS = ['tick', 'schedule', 'work'] as const;

/** Something that should have happened by now. A topic has at most one of each kind. */
export interface Stall {
  /** A deployed stage's `'tick'` is silent, a `'schedule'` is overdue, or `'work'` is due with nothing to take it. */
  kind: (typeof STALL_KINDS)[number];
  /** Null for the tick. */
  topic: string | null;
  /** For how many milliseconds. */
  ms: number;
  problem: string;
  remedy: string;
}

/** How many of a job's open incidents have one level and state. */
export interface FiringCount {
  topic: string;
  level: string;
  state: 'firing' | 'acknowledged' | 'muted';
  count: number;
}

/** Messages of one topic whose last errors have one cause. */
export interface Trouble {
  topic: string;
  /** With the topic and a state, this is the filter for the group. */
  cause: string;
  step: string | null;
  /** The error and the id of the newest. */
  name: string | null;
  code: string | null;
  message: string | null;
  id: string;
  count: number;
  /** How many different texts their errors have. */
  texts: number;
  /** False when the topic has older messages that were not read, so that the group may be larger. */
  complete: boolean;
  firstAt: string;
  lastAt: string;
}

/** Such messages that have attempts left. */
export interface Retrying extends Trouble {
  /** The most attempts that one of them has used. */
  attempts: number;
  /** When the first of those that wait is tried again. */
  nextAt: string | null;
  /** The state that most of them are in. */
  state: MessageState;
}
