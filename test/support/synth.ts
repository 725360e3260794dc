// Deploys a project with the real `sst` command. Only Pulumi's engine and AWS are stood in for.
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runSst, sstLog } from './synth/command.js';
import type { AccountFacts } from './synth/home.js';
import { install, makeProject } from './synth/project.js';
import { unzip } from './synth/unzip.js';

export { ensurePlatform, makeProject, type ProjectOptions, removeProject, todaysPackage } from './synth/project.js';

export interface Resource {
  type: string;
  name: string;
  inputs;
  outputs;
  urn: string;
  parent: string;
  /** The URNs that it answers to from earlier deploys, with those that it inherits from its parents. */
  aliases: string[];
  /** The resources that must be there first: their URNs, and their names. */
  dependencies: string[];
  dependsOn: string[];
  retained: boolean;
  protected: boolean;
  ignoreChanges: string[];
  /** It was looked up with `get`, so the stack does not own it. */
  read: boolean;
}

export interface BuiltFunction {
  name: string;
  arn: string;
  /** Its archive, unzipped. Under `sst dev` nothing is built. */
  directory?: string;
  handler: string;
  timeoutSeconds: number;
  environment: Record<string, string>;
  links;
  /** Those of its role's inline policy. */
  statements: { Effect: string; Action: string[]; Resource: string[]; Condition? }[];
}

export interface Graph {
  /** Each comes after those it depends on. */
  resources: Resource[];
  outputs;
  functions: Record<string, BuiltFunction>;
  /** What the command printed. */
  printed: string;
}

export interface SynthOptions {
  root?: string;
  stage: string;
  dev?: boolean;
  /** A function for `sst dev` to build into .sst/artifacts/NAME-dev, as it does at the first invocation. */
  invoked?: string;
  account?: AccountFacts;
  env?: Record<string, string>;
  secrets?: Record<string, string>;
  /** The text of the project's .env. */
  dotenv?: string;
  /** The versions of the components that the stage has from an earlier deploy, by name. */
  deployed?: Record<string, number>;
  /** A folder for the built functions, if they are to outlast the project. */
  unzipTo?: string;
}

function describeFunction(resources: Resource[], key: string, links, directory?: string): BuiltFunction {
  const { urn } = resources.find(({ type, name }) => type === 'sst:aws:Function' && name === key);
  const part = (kind: string) => resources.find(({ parent, type }) => parent === urn && type.startsWith(kind))?.outputs;
  const lambda = part('aws:lambda/function:');
  if (!lambda) throw new Error(`the deploy ended before ${key} was created: resources may be waiting for each other.`);
  const { name, arn, handler, timeout, environment } = lambda;
  const policies = part('aws:iam/role:')?.inlinePolicies ?? [];
  const statements = policies.flatMap(({ policy }) => (policy ? JSON.parse(policy).Statement : []));
  return {
    name,
    arn,
    handler,
    timeoutSeconds: timeout,
    environment: environment.variables,
    links,
    statements,
    directory,
  };
}

/** Runs `sst deploy`, or `sst dev` until the stack is up. Rejects with the program's error, or else with all it printed. */
export async function synth(options: SynthOptions): Promise<Graph> {
  const { root = makeProject(), stage, dev = false, account = {}, env, secrets = {}, dotenv, deployed = {} } = options;
  await install(root);
  if (dotenv !== undefined) writeFileSync(join(root, '.env'), dotenv);
  const work = mkdtempSync(join(root, '.sst', 'run-'));
  const command = dev ? ['dev', '--mode', 'basic'] : ['deploy'];
  const variables = {
    SYNTH: JSON.stringify({ work, deployed, invoked: options.invoked }),
    ...env,
    ...Object.fromEntries(Object.entries(secrets).map(([name, value]) => [`SST_SECRET_${name}`, value])),
  };
  const file = join(work, 'result.json');
  const run = () => runSst(root, work, [...command, '--stage', stage], variables, account);
  let ran = await run();
  // `sst dev` has been seen to end without a word, before it has run the project's config. The cause is not known.
  for (let tries = 1; dev && tries < 4 && ran.output === '' && !existsSync(file); tries++) {
    console.warn(`sst dev has ended with no output, and is run again. Its log ends:\n${sstLog(root).slice(-2000)}`);
    ran = await run();
  }
  const { ok, output, refused } = ran;
  if (refused.length > 0) throw new Error(`sst asked for ${refused.join(', ')}, and was refused.\n${output}`);
  const { error, resources, outputs, links } = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {};
  if (!ok || !resources) throw new Error(error ?? output, { cause: output });

  const functions = Object.keys(links).map((key) => {
    const directory = dev ? undefined : join(options.unzipTo ?? work, key);
    if (directory) unzip(join(root, '.sst/artifacts', key, 'code.zip'), directory);
    return [key, describeFunction(resources, key, links[key], directory)];
  });
  return { resources, outputs, functions: Object.fromEntries(functions), printed: output };
}
