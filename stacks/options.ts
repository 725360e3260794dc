// Checks stacks/config.ts before anything is created.
import { checkChoice, checkInteger, checkOptions, type Duration, parseDuration } from 'pushpop/deploy';
import config from './config.js';

/** RDS derives max_connections from memory. These are estimates, less the few that it keeps for itself. */
const CONNECTIONS = { 't4g.micro': 75, 't4g.small': 170, 't4g.medium': 380, 't4g.large': 800 };
const PER_CONSUMER = 5;

/** Each field is explained in stacks/config.ts. */
export interface Config {
  database: 'rds' | 'own';
  rdsInstance: keyof typeof CONNECTIONS;
  email: { from: string; identity: 'address' | 'domain'; create: boolean };
  settings: Record<string, string>;
  secrets: string[];
  permissions: Parameters<typeof sst.aws.permission>[0][];
  sweep: Duration;
  maxConsumers: number;
  timeout: Duration;
  memory: sst.aws.FunctionArgs['memory'];
  throttle: { rate: number; burst: number };
  alarmEmail: string;
  backlogAlarm: Duration;
  logRetention: Retention;
}

type Retention = NonNullable<Exclude<$util.Unwrap<sst.aws.FunctionArgs['logging']>, false | undefined>['retention']>;

const FIELDS = [
  ...['database', 'rdsInstance', 'email', 'settings', 'secrets', 'permissions', 'sweep', 'maxConsumers', 'timeout'],
  ...['memory', 'throttle', 'alarmEmail', 'backlogAlarm', 'logRetention'],
];

function checkConnections({ rdsInstance, maxConsumers, throttle }: Config): void {
  checkChoice('rdsInstance', rdsInstance, Object.keys(CONNECTIONS));
  const needed = (maxConsumers + 1) * PER_CONSUMER + throttle.burst;
  if (needed <= CONNECTIONS[rdsInstance]) return;
  throw new Error(
    `${maxConsumers} consumers and the tick at ${PER_CONSUMER} each, and a burst of ${throttle.burst} requests, need ${needed} connections, and a ${rdsInstance} has about ${CONNECTIONS[rdsInstance]}. Lower maxConsumers or throttle.burst, or choose a larger rdsInstance.`,
  );
}

function checkNames({ settings, secrets }: Config): void {
  for (const name of [...Object.keys(settings), ...secrets]) {
    if (name === 'DATABASE_URL')
      throw new Error(`DATABASE_URL is not listed in settings or secrets. Set database: 'own', then set the secret.`);
    if (!/^[A-Z]\w*$/.test(name))
      throw new Error(`"${name}" cannot name a setting or a secret. Write it like API_KEY.`);
  }
}

function senderAddress(from: string): string | undefined {
  if (!from) return undefined;
  const address = /<(.*)>\s*$/.exec(from)?.[1] ?? from.trim();
  if (/^[^\s@<>,*?]+@[\w-]+(\.[\w-]+)+$/.test(address)) return address;
  throw new Error(`email.from "${from}" is not an address. Write it like "Reports <reports@example.com>".`);
}

function read() {
  checkOptions(config, FIELDS);
  checkChoice('database', config.database, ['rds', 'own']);
  checkChoice('email.identity', config.email.identity, ['address', 'domain']);
  checkInteger('maxConsumers', config.maxConsumers, 1);
  checkInteger('throttle.rate', config.throttle.rate, 1);
  checkInteger('throttle.burst', config.throttle.burst, 1);
  checkNames(config);
  if (config.database === 'rds') checkConnections(config);
  const sweepMinutes = checkInteger('sweep, in minutes,', parseDuration('sweep', config.sweep) / 60_000, 1, 24 * 60);
  return {
    ...config,
    sender: senderAddress(config.email.from),
    // Nothing calls the tick when `sst dev` starts, so its first call must not be far off.
    sweepMinutes: $dev ? 1 : sweepMinutes,
    timeoutSeconds: checkInteger('timeout, in seconds,', parseDuration('timeout', config.timeout) / 1000, 3),
    backlogSeconds: parseDuration('backlogAlarm', config.backlogAlarm) / 1000,
  };
}

function readOrExplain(): ReturnType<typeof read> {
  try {
    return read();
  } catch (error) {
    throw new Error(`stacks/config.ts: ${(error as Error).message}`);
  }
}

export const options = readOrExplain();
