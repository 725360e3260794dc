import { readFileSync, statSync } from 'node:fs';
import { parse } from 'dotenv';
import type { Settings } from '../aws/link.js';
import { PushpopError } from '../core/errors.js';
import { isLoopback } from '../core/loopback.js';

const ADDRESS = /^(DATABASE_URL|AWS_ENDPOINT_URL(_\w+)?|\w+_API_URL|SLACK_WEBHOOK_URL|SMTP_URL|PUSHPOP_PUBLIC_URL)$/;
/** A .env may well have a local value for these, which is meant for the app and reaches no function. */
const LOCAL_IN_FILES = ['SMTP_URL', 'PUSHPOP_PUBLIC_URL'];
/** Other names that lead here, though a listener on one is not private. */
const ALSO_HERE = /^((.+\.)?localhost\.?|0\.0\.0\.0|\[::\]|\[::ffff:7f\w\w:\w+\])$/;

function pointsHere(address: string): boolean {
  const hosts = /^(?:\w+:\/\/)?(?:[^/?#]*@)?([^/?#]*)/.exec(address.trim())?.[1] ?? '';
  // A Postgres URL may list several hosts. With none, or with a path for one, it means this machine.
  return hosts.split(',').some((host) => {
    if (/^(:|%2f|$)/i.test(host)) return true;
    // Read as http, so that every spelling of an address becomes the usual one.
    const name = URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : '';
    return isLoopback(name) || ALSO_HERE.test(name);
  });
}

/** @internal */
export function refuseLoopback(
  values: Record<string, string | undefined>,
  where: string,
  remedy: (name: string) => string,
): void {
  for (const [name, value] of Object.entries(values)) {
    if (!value || !ADDRESS.test(name) || !pointsHere(value)) continue;
    throw new PushpopError(
      'SETTING',
      `${name} in ${where} points at this machine, which a function on AWS cannot reach. ${remedy(name)}`,
    );
  }
}

/** @internal Refuses the lines of the two files that SST reads, except those that are overridden or `allowed`. */
export function refuseEnvFiles(stage: string, allowed: string[] = []): void {
  const remedies = {
    // SST lets this file override the environment, so blanking a name would do nothing.
    [`.env.${stage}`]: () => 'Take it out of that file.',
    '.env': (name: string) => `Take it out, or blank it for this command: ${name}= npx sst deploy --stage ${stage}`,
  };
  for (const [file, remedy] of Object.entries(remedies)) {
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
    const inEffect = Object.entries(parse(readFileSync(file))).filter(
      ([name, value]) => process.env[name] === value && ![...allowed, ...LOCAL_IN_FILES].includes(name),
    );
    refuseLoopback(Object.fromEntries(inEffect), file, remedy);
  }
}

/** Throws if the stage's settings, its secrets or `.env` put a database or a service on this machine. It never shows a value. */
export function refuseLaptopSettings(stage: string, { settings, secrets }: Settings): void {
  refuseEnvFiles(stage);
  refuseLoopback(settings, 'the settings of stacks/config.ts', () => 'Take it out.');
  refuseLoopback(
    secrets,
    "this stage's secrets",
    (name) => `Replace it with: npx sst secret set ${name} --stage ${stage}`,
  );
}
