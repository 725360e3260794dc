// Evaluates the real sst.config.ts, with SST's real components, against Pulumi's mocks.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { parse } from 'dotenv';
import { withLock } from '../../src/local/embedded/claims.js';
import { scratchFolder } from './scratch.js';

const repository = fileURLToPath(new URL('../..', import.meta.url));
const run = promisify(execFile);

export interface Resource {
  type: string;
  name: string;
  inputs;
  outputs;
  /** The names of the resources that must be there first. */
  dependsOn: string[];
  retained: boolean;
}

export interface BuiltFunction {
  name: string;
  arn: string;
  /** As it would be unzipped on Lambda. Under `sst dev` nothing is built. */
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
}

export interface ProjectOptions {
  /** The folder to use as jobs/. */
  jobs?: string;
  /** Merged over stacks/config.ts, and one level into its objects. */
  config?: object;
  /** More files, by path. Those in stacks/ become part of the stack. */
  files?: Record<string, string>;
}

/** A project under .tmp/ with the real stack. Its `pushpop` is the repository's source. */
export function makeProject({ jobs = 'jobs', config = {}, files = {} }: ProjectOptions = {}): string {
  const root = scratchFolder('stack');
  for (const path of ['sst.config.ts', 'stacks', 'functions', 'templates']) {
    if (existsSync(repository + path)) cpSync(repository + path, join(root, path), { recursive: true });
  }
  cpSync(resolve(repository, jobs), join(root, 'jobs'), { recursive: true });
  renameSync(join(root, 'stacks/config.ts'), join(root, 'stacks/defaults.ts'));
  const added = Object.keys(files).filter((path) => path.startsWith('stacks/'));
  const written = {
    'tsconfig.json': JSON.stringify({ extends: '../../tsconfig.json', include: ['**/*'] }),
    'stacks/config.ts': `import config from './defaults.js';
      for (const [name, value] of Object.entries(${JSON.stringify(config)}))
        config[name] = value?.constructor === Object ? { ...config[name], ...value } : value;
      export default config;`,
    'stacks/index.ts':
      readFileSync(join(root, 'stacks/index.ts'), 'utf8') + added.map((path) => `import '../${path}';`).join('\n'),
    ...files,
  };
  for (const [path, text] of Object.entries(written)) {
    mkdirSync(join(root, path, '..'), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return root;
}

export function removeProject(root: string): void {
  rmSync(root, { recursive: true, force: true });
}

/** Unpacks SST's platform, unless `npm test` or another test file has. */
export async function ensurePlatform(): Promise<void> {
  if (existsSync(join(repository, '.sst/platform/unpacked'))) return;
  mkdirSync(join(repository, '.sst'), { recursive: true });
  await withLock(join(repository, '.sst/lock'), () =>
    run(process.execPath, ['--import', 'tsx', 'scripts/platform.ts'], { cwd: repository }),
  );
}

export interface SynthOptions {
  root?: string;
  stage: string;
  dev?: boolean;
  env?: Record<string, string>;
  secrets?: Record<string, string>;
  /** The text of the project's .env. */
  dotenv?: string;
  /** The versions of the components that the stage has from an earlier deploy, by name. */
  deployed?: Record<string, number>;
}

/** Rejects with what the deploy would print. SST and Pulumi keep global state, so each graph takes a process. */
export async function synth(options: SynthOptions): Promise<Graph> {
  const { root = makeProject(), stage, dev = false, env, secrets = {}, dotenv = '', deployed = {} } = options;
  await ensurePlatform();
  writeFileSync(join(root, '.env'), dotenv);
  mkdirSync(join(root, '.sst'), { recursive: true });
  const work = mkdtempSync(join(root, '.sst', 'graph-'));
  const child = [join(repository, 'test/support/synth/main.mjs'), JSON.stringify({ work, stage, dev, deployed })];
  await run(process.execPath, child, {
    cwd: root,
    env: {
      ...process.env,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_ACCESS_KEY_ID: 'dummy',
      AWS_SECRET_ACCESS_KEY: 'dummy',
      AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
      ...parse(dotenv),
      ...env,
      ...Object.fromEntries(Object.entries(secrets).map(([name, value]) => [`SST_SECRET_${name}`, value])),
    },
  }).catch((error) => {
    throw new Error(error.stderr || error.message);
  });
  return JSON.parse(readFileSync(join(work, 'graph.json'), 'utf8'));
}
