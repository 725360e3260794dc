// A stage that the first release's copied stack deployed, and what each way of upgrading does to it.
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { borrow, run, tool } from '../../package/install.js';
import { changes } from '../../stacks/changes.js';
import { type Account, deploy, example } from '../../stacks/graph.js';
import { FIRST_RELEASE, LAST_RELEASE, releasePackage, withLastRelease } from '../../support/last-release.js';
import { root as repository } from '../../support/process.js';
import { scratchFolder } from '../../support/scratch.js';
import { ensurePlatform, type Graph, todaysPackage } from '../../support/synth.js';

const production = { stage: 'production', secrets: { SIGNUP_SECRET: 'signup-secret' } };
const FUNCTIONS = ['Api', 'Consumer', 'Migrate', 'Tick'];
/** The daily calls, and three alarms with their filters. */
const ADDED = [
  ...['KeepActiveRole', 'KeepActiveApi', 'KeepActiveConsumer', 'KeepActiveMigrate', 'RetriesAlarm', 'WakeupsAlarm'],
  ...['RefusalsAlarm', 'TickFailedWakeups', 'ConsumerFailedWakeups', 'ApiFailedWakeups', 'GatewayRefusedRequests'],
];
const TIGHTENED = ['DatabaseInstance.autoMinorVersionUpgrade', 'NetworkNatInstanceSecurityGroup.ingress'];

/** The same two choices, in the first release's stacks/config.ts or today's sst.config.ts. */
const chosen = (file: string) =>
  readFileSync(file, 'utf8')
    .replace("from: ''", "from: 'Reports <reports@example.com>'")
    .replace("alarmEmail: ''", "alarmEmail: 'oncall@example.com'");

describe.runIf(withLastRelease)("a stage of the first release's copied stack", { timeout: 600_000 }, () => {
  let folder: string;
  let projects = 0;
  let before: Graph;

  /** Runs the first release's `init`, and installs the package at `installed`. */
  async function init(installed: string) {
    const root = join(folder, String(++projects), 'shop');
    await run(folder, process.execPath, [join(await releasePackage(FIRST_RELEASE), 'dist/cli/main.js'), 'init', root]);
    writeFileSync(join(root, 'stacks/config.ts'), chosen(join(root, 'stacks/config.ts')));
    mkdirSync(join(root, 'node_modules'));
    symlinkSync(installed, join(root, 'node_modules/pushpop'), 'junction');
    return root;
  }

  beforeAll(async () => {
    folder = scratchFolder('upgraded');
    before = await deploy({ root: await init(await releasePackage(FIRST_RELEASE)), ...production });
  }, 600_000);
  afterAll(() => rmSync(folder, { recursive: true, force: true }));

  /** `added` is what its link has gained. */
  function expectKept(after: Graph, added = {}) {
    const { kept, deleted, replaced, asOnAws, ...rest } = changes(before, after);
    expect({ deleted, replaced }).toEqual({ deleted: [], replaced: [] });
    expect(kept).toEqual(
      expect.arrayContaining([
        'DatabaseInstance',
        'DatabasePassword',
        'NetworkVpc',
        'GatewayApi',
        'GeneratedToken',
        'Sender',
      ]),
    );
    const [was, is] = [before, after].map(({ functions }) => functions.Consumer ?? functions.PushpopConsumer);
    const { Pushpop, PushpopSettings } = asOnAws(is.links);
    expect({ ...Pushpop, type: '' }).toEqual({ ...was.links.Pushpop, ...added, type: '' });
    expect(PushpopSettings.secrets).toEqual(was.links.PushpopSettings.secrets);
    expect(after.outputs).toEqual(before.outputs);
    return rest;
  }

  function expectTakenOver(after: Graph) {
    const { created, updated } = expectKept(after, { queueUrl: expect.any(String), url: expect.any(String) });
    // The rest bring results back: SES's through a topic, and Twilio's and the links' on two more routes.
    expect(created.filter((name) => !/^Pushpop(Email|GatewayRoute)/.test(name))).toEqual(
      [...ADDED, 'ErrorsAlarm', 'ThrottlesAlarm', 'Queue', 'QueueReader', 'ApiRecursion']
        .map((part) => `Pushpop${part}`)
        .sort(),
    );
    // So a paid account keeps its NAT instances and its week of backups.
    expect(updated.filter((each) => /^(Database|Network)/.test(each) && !each.endsWith('.tags'))).toEqual(TIGHTENED);
    expect(after.resources.find(({ name }) => name === 'PushpopSender').retained).toBe(true);
  }

  describe("with today's package and no other change", () => {
    test('keeps all that it had, and its functions load, though a job declares __dirname', async () => {
      const root = await init(await todaysPackage());
      const job = `import { task } from 'pushpop'; const __dirname = String(import.meta.dirname); export default task('here', () => __dirname);`;
      writeFileSync(join(root, 'jobs/here.ts'), job);
      const after = await deploy({ root, ...production });
      expect(expectKept(after).created).toEqual([]);
      expect(Object.keys(after.functions).sort()).toEqual(FUNCTIONS);

      for (const [name, { directory, environment, ...unchanged }] of Object.entries(before.functions)) {
        expect(after.functions[name]).toMatchObject(unchanged);
        const load = `console.log(typeof (await import('./bundle.mjs')).handler)`;
        const loaded = await run(after.functions[name].directory, process.execPath, [
          '--input-type=module',
          '-e',
          load,
        ]);
        expect(loaded).toBe('function\n');
      }
    });

    test('evaluates for `sst dev`', async () => {
      const { functions } = await deploy({ root: await init(await todaysPackage()), stage: 'ada', dev: true });
      expect(Object.keys(functions).sort()).toEqual(FUNCTIONS);
    });

    test("compiles against today's types, with its functions and its job", async () => {
      const root = await init(await todaysPackage());
      await ensurePlatform();
      borrow(root, ['.sst/platform']);
      for (const config of ['tsconfig.json', 'tsconfig.infra.json'])
        expect(await run(root, tool('tsc'), ['-p', config])).toBe('');
    });
  });

  test('keeps its database, password, network, API address, token and sender through the documented move', async () => {
    const root = await init(await todaysPackage());
    const config = join(root, 'sst.config.ts');
    const body = /const \{ outputs \}.+return outputs;/s;
    writeFileSync(config, readFileSync(config, 'utf8').replace(body, example('adopt: true')));
    for (const copied of ['stacks', 'functions']) rmSync(join(root, copied), { recursive: true });
    expectTakenOver(await deploy({ root, ...production }));
  });

  test("keeps them when it is deployed from today's repository", async () => {
    const root = await init(await todaysPackage());
    writeFileSync(
      join(root, 'sst.config.ts'),
      chosen(`${repository}sst.config.ts`).replace("name: 'pushpop'", "name: 'shop'"),
    );
    for (const copied of ['stacks', 'functions']) rmSync(join(root, copied), { recursive: true });
    cpSync(`${repository}jobs`, join(root, 'jobs'), { recursive: true });
    const after = await deploy({ root, ...production });
    expectTakenOver(after);

    // The comparison can fail: for want of aliases, and for an input that cannot change in place.
    const altered = (change) =>
      changes(before, { ...after, resources: after.resources.map((each) => ({ ...each, ...change(each) })) });
    expect(altered(() => ({ aliases: [] })).deleted).toContain('DatabaseInstance');
    const renamed = ({ inputs }) => inputs.dbName && { inputs: { ...inputs, dbName: 'other' } };
    expect(altered(renamed).replaced).toEqual(['DatabaseInstance.dbName']);
  });
});

describe.runIf(withLastRelease)("a stage of the last release's component", { timeout: 600_000 }, () => {
  test("has nothing replaced by today's, and keeps its NAT instances though AWS no longer says its plan", async () => {
    const folder = scratchFolder('upgraded');
    onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
    const last = await releasePackage(LAST_RELEASE);
    async function deployWith(installed: string, place: string, account: Account) {
      const root = join(folder, place, 'shop');
      await run(folder, process.execPath, [join(last, 'dist/cli/main.js'), 'init', root]);
      writeFileSync(join(root, 'sst.config.ts'), chosen(join(root, 'sst.config.ts')));
      mkdirSync(join(root, 'node_modules'));
      symlinkSync(installed, join(root, 'node_modules/pushpop'), 'junction');
      const graph = await deploy({ root, ...production, account });
      return { ...graph, warnings: readFileSync(join(root, '.sst/log/pulumi.err.log'), 'utf8') };
    }
    const before = await deployWith(last, 'before', { plan: 'FREE', quota: 1000 });
    const after = await deployWith(await todaysPackage(), 'after', { quota: 1000 });

    const { deleted, replaced, updated } = changes(before, after);
    expect({ deleted, replaced }).toEqual({ deleted: [], replaced: [] });
    expect(updated.filter((each) => /NatInstance\d/.test(each))).toEqual([]);
    const { Jobs, JobsSettings } = after.functions.JobsConsumer.links;
    expect([Jobs.maxConsumers, Jobs.sweepSeconds, JobsSettings.shareDatabase]).toEqual([10, 60, undefined]);
    expect(after.warnings).toMatch(/a t4g.micro may have only 72/);
  });
});
