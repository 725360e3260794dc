// What needs Postgres, and is refused here by name.
import { invalid, type PushpopError } from '../core/errors.js';
import { show } from '../core/text.js';
import { isJob } from '../jobs/definition.js';
import type { Extensions } from '../store/extensions.js';
import type { Definition } from '../worker/attempt.js';

export function needsPostgres(what: string): PushpopError {
  return invalid(
    `${what} needs Postgres, and this client is on MongoDB. Do without it, or use the connect of "pushpop" with a Postgres URL.`,
  );
}

const PUSH_OPTIONS = ['keyUntil', 'replace', 'debounce', 'group', 'tenant'];

export function checkPushable(options: object): void {
  const refused = PUSH_OPTIONS.find((name) => Reflect.get(options, name) !== undefined);
  if (refused) throw needsPostgres(`the option ${refused}`);
}

/** These wait for signals, or record what they judge or send. */
const PLUGINS = ['waitFor', 'alert', 'escalate', 'delivery', 'ses', 'smtp', 'sendgrid', 'twilio'];

function featureOf(definition: Definition): string | undefined {
  const { concurrent, rate, perTenant, events } = definition;
  if (concurrent ?? rate ?? perTenant) return 'the option limit';
  if (events.length > 0) return '.on';
  if (!isJob(definition)) return undefined;
  if (definition.body) return '.run';
  if (definition.webhook) return '.webhook';
  const plugin = definition.steps.map(({ run }) => Reflect.get(run, 'stepName')).find((name) => PLUGINS.includes(name));
  return plugin && `the step ${plugin}`;
}

/** Refuses what can be known before a message runs. */
export function checkRunnable(definitions: readonly Definition[], { preview }: { preview: boolean }): void {
  if (preview) throw needsPostgres('the option preview');
  for (const definition of definitions) {
    const feature = featureOf(definition);
    if (feature) throw needsPostgres(`${definition.kind} ${show(definition.topic)}: ${feature}`);
  }
}

const refusing = (what: string) => (): never => {
  throw needsPostgres(what);
};
const allRefusing = <T extends object>(what: string): T => new Proxy({} as T, { get: () => refusing(what) });

/** What a handler asks for as it runs. The error fails its message at once. */
export const NO_EXTENSIONS: Extensions = {
  sends: allRefusing('a link, a thread or a record of a send'),
  alerts: allRefusing('an alert'),
  throttle: refusing('ctx.throttle'),
  suspend: refusing('waiting for a signal'),
  listenFor: refusing('.run'),
  readHeard: refusing('.run'),
  saveCombined: refusing('.run'),
  cancelSubtasks: refusing('.run'),
  retrySubtasks: refusing('.run'),
  begin: refusing('ctx.transaction or ctx.remember'),
  storedSerial: refusing('ctx.transaction'),
  writeIn: refusing('ctx.commitWith'),
  hasCommitted: refusing('ctx.commitWith'),
  outputSize: refusing('ctx.emit'),
  emit: refusing('ctx.emit'),
  keepPreview: refusing('a preview'),
  declareSubscriptions: refusing('.on'),
  // A line has gone to the worker's output already, and only Postgres stores it too.
  storeLogs: async () => {},
  stalls: async () => undefined,
  retrying: async () => undefined,
  firing: async () => undefined,
};
