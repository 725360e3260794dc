// What the stack tells the functions, through SST's links.
import { Resource } from 'sst/resource';
import { keepSecret } from '../core/secrets.js';

/** The link named `Pushpop`: all that it takes to push a message and to have it run. */
export interface Link {
  /** The app and the stage, which tell one deployment's metrics from another's. */
  deployment: string;
  databaseUrl: string;
  /** The authorities, as PEM, that the database's certificate must come from. Empty leaves TLS to the URL. */
  databaseCa: string;
  consumerName: string;
  maxConsumers: number;
  tickArn: string;
  alarmGroup: string;
  alarmRoleArn: string;
  sweepSeconds: number;
}

/** The link named `PushpopSettings`, which only the functions that run job code have. */
export interface Settings {
  settings: Record<string, string>;
  secrets: Record<string, string>;
}

function linked<T>(name: string): T | undefined {
  return name in Resource ? (Reflect.get(Resource, name) as T) : undefined;
}

export function readLink(): Link | undefined {
  return linked('Pushpop');
}

/** Puts the linked settings where job code looks for them on a laptop too. One that is empty was never set. */
export function applySettings(): void {
  const { settings, secrets = {} } = linked<Settings>('PushpopSettings') ?? {};
  for (const [name, value] of Object.entries({ ...settings, ...secrets })) if (value) process.env[name] = value;
  for (const value of Object.values(secrets)) keepSecret(value);
}
