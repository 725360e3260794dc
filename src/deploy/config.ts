import { type Duration, parseDuration } from '../core/duration.js';
import { about, invalid } from '../core/errors.js';
import { checkChoice, checkInteger, checkOptions } from '../core/options.js';

/** RDS derives max_connections from memory. These are estimates, less the few that it keeps for itself. */
const CONNECTIONS = { 't4g.micro': 75, 't4g.small': 170, 't4g.medium': 380, 't4g.large': 800 };
const PER_CONSUMER = 5;

/** The fields of stacks/config.ts, which explains each. Those whose types are SST's are typed in stacks/options.ts. */
export interface Config {
  database: 'rds' | 'own';
  rdsInstance: 't4g.micro' | 't4g.small' | 't4g.medium' | 't4g.large';
  email: { from: string; identity: 'address' | 'domain'; create: boolean };
  settings: Record<string, string>;
  secrets: string[];
  sweep: Duration;
  maxConsumers: number;
  timeout: Duration;
  throttle: { rate: number; burst: number };
  alarmEmail: string;
  backlogAlarm: Duration;
}

const FIELDS = [
  ...['database', 'rdsInstance', 'email', 'settings', 'secrets', 'permissions', 'sweep', 'maxConsumers', 'timeout'],
  ...['memory', 'throttle', 'alarmEmail', 'backlogAlarm', 'logRetention'],
];

function checkConnections({ rdsInstance, maxConsumers, throttle }: Config): void {
  checkChoice('rdsInstance', rdsInstance, Object.keys(CONNECTIONS));
  const needed = (maxConsumers + 1) * PER_CONSUMER + throttle.burst;
  if (needed <= CONNECTIONS[rdsInstance]) return;
  throw invalid(
    `${maxConsumers} consumers and the tick at ${PER_CONSUMER} each, and a burst of ${throttle.burst} requests, need ${needed} connections, and a ${rdsInstance} has about ${CONNECTIONS[rdsInstance]}. Lower maxConsumers or throttle.burst, or choose a larger rdsInstance.`,
  );
}

function checkNames({ settings, secrets }: Config): void {
  for (const name of [...Object.keys(settings), ...secrets]) {
    if (name === 'DATABASE_URL')
      throw invalid(`DATABASE_URL is not listed in settings or secrets. Set database: 'own', then set the secret.`);
    if (!/^[A-Z]\w*$/.test(name)) throw invalid(`"${name}" cannot name a setting or a secret. Write it like API_KEY.`);
  }
}

function senderAddress(from: string): string | undefined {
  if (!from) return undefined;
  const address = /<(.*)>\s*$/.exec(from)?.[1] ?? from.trim();
  if (/^[^\s@<>,*?]+@[\w-]+(\.[\w-]+)+$/.test(address)) return address;
  throw invalid(`email.from "${from}" is not an address. Write it like "Reports <reports@example.com>".`);
}

/** What the stack works out from its configuration. */
export interface Derived {
  /** The bare address of `email.from`. */
  sender: string | undefined;
  sweepMinutes: number;
  timeoutSeconds: number;
  backlogSeconds: number;
}

function derive(config: Config): Derived {
  checkOptions(config, FIELDS);
  checkChoice('database', config.database, ['rds', 'own']);
  checkChoice('email.identity', config.email.identity, ['address', 'domain']);
  checkInteger('maxConsumers', config.maxConsumers, 1);
  checkInteger('throttle.rate', config.throttle.rate, 1);
  checkInteger('throttle.burst', config.throttle.burst, 1);
  checkNames(config);
  if (config.database === 'rds') checkConnections(config);
  return {
    sender: senderAddress(config.email.from),
    sweepMinutes: checkInteger('sweep, in minutes,', parseDuration('sweep', config.sweep) / 60_000, 1, 24 * 60),
    timeoutSeconds: checkInteger('timeout, in seconds,', parseDuration('timeout', config.timeout) / 1000, 3),
    backlogSeconds: parseDuration('backlogAlarm', config.backlogAlarm) / 1000,
  };
}

/** Checks stacks/config.ts before anything is created. */
export function readConfig<Given extends Config>(config: Given): Given & Derived {
  return { ...config, ...about('stacks/config.ts', () => derive(config)) };
}
