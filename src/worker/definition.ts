import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import type { Target } from '../message/outgoing.js';
import type { Definition } from './attempt.js';

export function isTarget(value: unknown): value is Target {
  return typeof value === 'object' && value !== null && '~pushpop' in value;
}

export function definitionOf(target: Target): Definition {
  if (!isTarget(target)) throw invalid(`expected a task or a job, not ${show(target)}.`);
  return target['~pushpop'] as Definition;
}

/** The definitions that a worker for `targets` needs, with their handlers for subtasks and failures. Refuses two for one topic. */
export function definitionsOf(targets: readonly Target[]): Definition[] {
  if (!Array.isArray(targets)) throw invalid(`expected an array of tasks and jobs, not ${show(targets)}.`);
  const byTopic = new Map<string, Definition>();
  for (const own of targets.map(definitionOf)) {
    if (own.topic === '')
      throw invalid('a job with no name gets one only when it is loaded from its file. Name it: job("name").');
    for (const definition of [own, own.subtask, own.onFailure].filter((each) => each !== undefined)) {
      if ((byTopic.get(definition.topic) ?? definition) !== definition) {
        throw invalid(`two tasks or jobs are named ${show(definition.topic)}. Rename one.`);
      }
      byTopic.set(definition.topic, definition);
    }
  }
  return [...byTopic.values()];
}

/** The topics that get a message when one of `definition`'s fails for good. A handler's own failure starts no other. */
export function failureTopics(definition: Definition, all: readonly Definition[]): string[] {
  if (definition.handles) return [];
  return [definition.onFailure ?? [], all.filter(({ handles }) => handles === 'all')].flat().map(({ topic }) => topic);
}
