import { afterAll, beforeAll } from 'vitest';
import {
  type Graph,
  makeProject,
  type ProjectOptions,
  removeProject,
  type SynthOptions,
  synth,
} from '../support/synth.js';

/** Evaluates one graph for a whole test file. */
export function useGraph(project: ProjectOptions, options: SynthOptions) {
  const root = makeProject(project);
  const graph = {} as Graph;
  beforeAll(async () => void Object.assign(graph, await synth({ root, ...options })), 300_000);
  afterAll(() => removeProject(root));
  return {
    root,
    graph,
    /** The inputs of each resource of a type such as `rds/instance`. */
    all: (type: string) =>
      graph.resources.filter((each) => each.type.startsWith(`aws:${type}`)).map((each) => each.inputs),
    named: (name: string) => graph.resources.find((each) => each.name === name && !each.type.startsWith('sst:')),
    actions: (fn: string) => graph.functions[fn].statements.flatMap(({ Action }) => Action).sort(),
  };
}

export const PUSHER = ['iam:PassRole', 'lambda:InvokeFunction', 'scheduler:CreateSchedule'];
