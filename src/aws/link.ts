// What the stack tells the functions, through SST's links.
import { Resource } from 'sst/resource';
import { PushpopError } from '../core/errors.js';
import { keepSecret } from '../core/secrets.js';
import { sharedUrl } from './database-url.js';

/** A component's link: all that it takes to push a message and to have it run. */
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
  /** The queue that rings the near alarms. A copied stack has none. */
  queueUrl?: string;
  sweepSeconds: number;
  /** The address of the HTTP API. A copied stack's link has none. */
  url?: string;
}

/** The link named after the component, such as `JobsSettings`, which only the functions that run job code have. */
export interface Settings {
  settings: Record<string, string>;
  secrets: Record<string, string>;
  /** Whether job code gets the component's database as `DATABASE_URL`. */
  shareDatabase?: boolean;
}

function linked<T>(name: string): T | undefined {
  return name in Resource ? (Reflect.get(Resource, name) as T) : undefined;
}

/** Set in a component's own functions. */
const ownName = (): string | undefined => process.env.PUSHPOP_COMPONENT;

/** A copied stack's link is a plain Linkable, so a link is known by its fields and not by its type. */
function componentNames(): string[] {
  return Object.keys(Resource).filter((name) => {
    const link = linked<Partial<Link> | null>(name);
    return link?.consumerName !== undefined && link.tickArn !== undefined;
  });
}

export const hasLink = (): boolean => componentNames().length > 0;

/** The link of the component that is named, or else the function's own, or else the only one. */
export function readLink(name = ownName()): Link | undefined {
  const names = componentNames();
  if (name !== undefined && !names.includes(name)) {
    const others = names.length > 0 ? ` It is linked to ${names.join(' and ')}.` : '';
    throw new PushpopError(
      'SETTING',
      `no Pushpop named "${name}" is linked to this function or app.${others} Check the name, or add it to the link list in the stack.`,
    );
  }
  if (name === undefined && names.length > 1)
    throw new PushpopError(
      'SETTING',
      `this function or app is linked to ${names.join(' and ')}. Name one, as in: connect('${names[0]}')`,
    );
  const chosen = name ?? names[0];
  return chosen === undefined ? undefined : linked(chosen);
}

/** Puts the linked settings where job code looks for them on a laptop too. One that is empty was never set. */
export function applySettings(): void {
  const { settings, secrets = {}, shareDatabase } = linked<Settings>(`${ownName() ?? 'Pushpop'}Settings`) ?? {};
  for (const [name, value] of Object.entries({ ...settings, ...secrets })) if (value) process.env[name] = value;
  for (const value of Object.values(secrets)) keepSecret(value);
  const link = shareDatabase && !settings?.DATABASE_URL && !secrets.DATABASE_URL ? readLink() : undefined;
  if (!link) return;
  process.env.DATABASE_URL = sharedUrl(link.databaseUrl, link.databaseCa);
  keepSecret(process.env.DATABASE_URL);
}
