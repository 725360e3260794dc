import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import type { Target } from '../queue/push.js';
import type { Policy } from './policy.js';
import type { Run } from './run.js';

/** What a worker knows of a task or a job. */
export interface Definition extends Policy {
  readonly kind: 'task' | 'job';
  topic: string;
  /** The file that exports it, when a host loaded it from one. */
  source?: string;
  /** The handler given to `.subtask`, as a task of its own. */
  subtask: Definition | undefined;
  /** The events given to `.on`. */
  events: string[];
  /** Makes one attempt, and resolves to its result. */
  perform(run: Run): Promise<unknown>;
}

export function isTarget(value: unknown): value is Target {
  return typeof value === 'object' && value !== null && '~pushpop' in value;
}

export function definitionOf(target: Target): Definition {
  if (!isTarget(target)) throw invalid(`expected a task or a job, not ${show(target)}.`);
  return target['~pushpop'] as Definition;
}

/** The definitions that a worker for `targets` needs, subtask handlers included. Refuses two for one topic. */
export function definitionsOf(targets: readonly Target[]): Definition[] {
  if (!Array.isArray(targets)) throw invalid(`expected an array of tasks and jobs, not ${show(targets)}.`);
  const byTopic = new Map<string, Definition>();
  for (const own of targets.map(definitionOf)) {
    if (own.topic === '')
      throw invalid('a job with no name gets one only when it is loaded from its file. Name it: job("name").');
    for (const definition of own.subtask ? [own, own.subtask] : [own]) {
      if ((byTopic.get(definition.topic) ?? definition) !== definition) {
        throw invalid(`two tasks or jobs are named ${show(definition.topic)}. Rename one.`);
      }
      byTopic.set(definition.topic, definition);
    }
  }
  return [...byTopic.values()];
}
