// Reads the secrets, and refuses what was meant for a laptop, before anything is created.
import { refuseLaptopSettings } from 'pushpop/deploy';
import { options } from './options.js';

function read(name: string): Promise<[string, string]> {
  return new Promise((resolve) => new sst.Secret(name, '').value.apply((value) => resolve([name, value])));
}

/** The command that sets or removes a secret of this stage. */
export function secretCommand(verb: 'set' | 'remove', name: string): string {
  return `npx sst secret ${verb} ${name} --stage ${$app.stage}`;
}

const names = new Set([...options.secrets, 'PUSHPOP_TOKEN', 'DATABASE_URL']);
const entries = await Promise.all([...names].map(read));

/** Those that are set, in plain text. Wrap one in `$util.secret` before giving it to a resource. */
export const secrets: Record<string, string> = Object.fromEntries(entries.filter(([, value]) => value));

if (!$dev) refuseLaptopSettings($app.stage, { settings: options.settings, secrets });
