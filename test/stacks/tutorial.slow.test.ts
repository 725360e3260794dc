// The last step of docs/guide/tutorial.md, with its jobs and its .env. test/docs/tutorial.slow.test.ts follows the others.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { makeProject, removeProject } from '../support/synth.js';
import { useGraph } from './graph.js';

const blocks = codeBlocks().filter(({ page }) => page === 'docs/guide/tutorial.md');
const block = (fence) => blocks.find(({ info }) => info === fence).code;
const [, secret, url] = /sst secret set (\w+) '(.+)'/.exec(blocks.at(-1).code);

const { graph, all } = useGraph(
  () => {
    const jobs = ['jobs/receipt.ts', 'jobs/report.ts'];
    const files = Object.fromEntries(jobs.map((file) => [file, block(`ts ${file}`)]));
    const root = makeProject({ run: block('ts stack'), files });
    for (const name of readdirSync(join(root, 'jobs')))
      if (!files[`jobs/${name}`]) removeProject(join(root, 'jobs', name));
    return root;
  },
  { stage: 'production', secrets: { [secret]: url }, dotenv: block('sh .env') },
);

test("the tutorial deploys its two jobs on the shop's database, and prints the dashboard's address", () => {
  const { directory, links } = graph.functions.JobsConsumer;
  expect(readFileSync(join(directory, 'bundle.mjs'), 'utf8')).toMatch(/Your receipt for order.*morning report/s);
  expect([links.Jobs.databaseUrl, all('rds/instance'), all('ec2/vpc:')]).toEqual([url, [], []]);
  expect(graph.outputs.dashboard).toMatch(/^https:\/\/[^/]+\/_pushpop$/);
});
