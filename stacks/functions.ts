// The four functions, in the order of a deploy: the schema first, then the code that needs it, then one tick.
import { existsSync } from 'node:fs';
import { writeManifest } from 'pushpop/deploy';
import { vpc } from './database.js';
import { emailPermissions } from './email.js';
import { databaseOnly, pushpop } from './link.js';
import { physicalName } from './names.js';
import { options } from './options.js';
import { alarmRole, group } from './scheduler.js';
import { settings } from './settings.js';

writeManifest();

function define(name: string, args: Partial<sst.aws.FunctionArgs>): sst.aws.Function {
  return new sst.aws.Function(name, {
    name: physicalName(name.toLowerCase()),
    handler: `functions/${name.toLowerCase()}.handler`,
    runtime: 'nodejs24.x',
    architecture: 'arm64',
    memory: options.memory,
    // The code writes JSON lines itself.
    logging: { format: 'text', retention: options.logRetention },
    vpc,
    ...args,
  });
}

/** Calls `fn` once in each deploy, which fails if the call does. Under `sst dev`, no code is there yet to answer. */
function callOnDeploy(
  name: string,
  fn: sst.aws.Function,
  event: object,
  dependsOn: $util.Input<$util.Resource>[] = [],
) {
  if ($dev) return [];
  const args = { functionName: fn.name, input: JSON.stringify(event), triggers: { at: new Date().toISOString() } };
  return [new aws.lambda.Invocation(name, args, { dependsOn })];
}

// On every deploy, since the database may have been switched or restored even if no migration is new.
const migrate = define('Migrate', { link: [databaseOnly], timeout: '15 minutes' });
const migrated = callOnDeploy('Migration', migrate, {});

const withJobs: Partial<sst.aws.FunctionArgs> = {
  link: [pushpop, settings],
  // Twilio's SDK is larger than all the rest. Beside the bundle, it is parsed only by a function that sends an SMS.
  nodejs: { install: { twilio: '^6.3.1' } },
  copyFiles: existsSync('templates') ? [{ from: 'templates' }] : [],
  transform: {
    function: (_, resource) => {
      resource.dependsOn = migrated;
    },
  },
};

// The tick does a consumer's work when invocations are lost, so the two are alike.
const worker: Partial<sst.aws.FunctionArgs> = {
  ...withJobs,
  timeout: `${options.timeoutSeconds} seconds`,
  permissions: [...emailPermissions, ...options.permissions],
  retries: 2,
};
const tick = define('Tick', worker);
const consumer = define('Consumer', worker);
// API Gateway gives up after 30 seconds.
export const api = define('Api', { ...withJobs, timeout: '28 seconds' });

// Consumers hand over to each other, and Lambda would take a long chain of them for a runaway loop.
const recursion = Object.entries({ Tick: tick, Consumer: consumer }).map(
  ([name, fn]) =>
    new aws.lambda.FunctionRecursionConfig(`${name}Recursion`, { functionName: fn.name, recursiveLoop: 'Allow' }),
);

/** Stores the schedules and sets the first alarm. */
export const firstTick = callOnDeploy('FirstTick', tick, { deploy: true }, [...recursion, api.nodes.function]);

new aws.scheduler.Schedule(
  'Sweep',
  {
    name: 'sweep',
    groupName: group.name,
    scheduleExpression: `rate(${options.sweepMinutes} ${options.sweepMinutes === 1 ? 'minute' : 'minutes'})`,
    flexibleTimeWindow: { mode: 'OFF' },
    target: { arn: tick.arn, roleArn: alarmRole.arn, input: '{}' },
  },
  { dependsOn: firstTick },
);
