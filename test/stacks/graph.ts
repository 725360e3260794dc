import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { type Graph, removeProject, type SynthOptions, synth } from '../support/synth.js';

/** What AWS says of the account. With no `plan` or `quota`, it refuses that question. */
export interface Account {
  plan?: 'FREE' | 'PAID';
  quota?: number;
}
export const PAID: Account = { plan: 'PAID', quota: 1000 };

/** Runs `sst deploy` on an account, which is by default a paid one. */
export async function deploy({ account = PAID, ...options }: SynthOptions & { account?: Account }): Promise<Graph> {
  const { plan, quota } = account;
  const server = createServer(({ url }, response) => {
    const answer = url.includes('account-settings')
      ? quota && { AccountLimit: { ConcurrentExecutions: quota, UnreservedConcurrentExecutions: quota } }
      : plan && { accountPlanType: plan };
    response.writeHead(answer ? 200 : 403).end(JSON.stringify(answer ?? { __type: 'AccessDeniedException' }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const env = { AWS_ENDPOINT_URL_LAMBDA: url, AWS_ENDPOINT_URL_FREETIER: url, ...options.env };
  return synth({ ...options, env }).finally(() => server.close().closeAllConnections());
}

/** Deploys one project for a whole test file. */
export function useGraph(project: () => string | Promise<string>, options: Parameters<typeof deploy>[0]) {
  const graph = {} as Graph & { root: string };
  beforeAll(async () => {
    graph.root = await project();
    Object.assign(graph, await deploy({ root: graph.root, ...options }));
  }, 600_000);
  afterAll(() => graph.root && removeProject(graph.root));
  return {
    graph,
    /** Pulumi's engine would pass these on to the command. Its stand-in leaves them in SST's log. */
    warnings: () => readFileSync(join(graph.root, '.sst/log/pulumi.err.log'), 'utf8'),
    /** The inputs of each resource of a type such as `rds/instance`. */
    all: (type: string) =>
      graph.resources.filter((each) => each.type.startsWith(`aws:${type}`)).map((each) => each.inputs),
    named: (name: string) => graph.resources.find((each) => each.name === name && !each.type.startsWith('sst:')),
    /** What a function is allowed to do. */
    actions: (fn: string) =>
      graph.functions[fn].statements.flatMap(({ Effect, Action }) => (Effect === 'Allow' ? Action : [])).sort(),
  };
}

/** The first example in the pages on deploying, AWS and upgrading that has `text`. */
export const example = (text: string): string =>
  codeBlocks().find(({ page, code }) => /deploying|aws|upgrading/.test(page) && code.includes(text)).code;

export const PUSHER = ['iam:PassRole', 'lambda:InvokeFunction', 'scheduler:CreateSchedule', 'sqs:SendMessage'];
