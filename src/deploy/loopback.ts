import { readFileSync, statSync } from 'node:fs';
import { parse } from 'dotenv';
import { PushpopError } from '../core/errors.js';

const ADDRESS = /^(DATABASE_URL|AWS_ENDPOINT_URL(_\w+)?|\w+_API_URL|SLACK_WEBHOOK_URL)$/;
const LOOPBACK = /^((.+\.)?localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]|\[::ffff:7f\w\w:\w+\])$/;

function isLoopback(address: string): boolean {
  const hosts = /^(?:\w+:\/\/)?(?:[^/?#]*@)?([^/?#]*)/.exec(address.trim())?.[1] ?? '';
  // A Postgres URL may list several hosts. With none, or with a path for one, it means this machine.
  return hosts.split(',').some((host) => {
    if (/^(:|%2f|$)/i.test(host)) return true;
    // Read as http, so that every spelling of an address becomes the usual one.
    return URL.canParse(`http://${host}`) && LOOPBACK.test(new URL(`http://${host}`).hostname);
  });
}

/** Throws if a database or a service's address among `values` is on this machine. It never shows a value. */
export function refuseLoopback(
  values: Record<string, string | undefined>,
  where: string,
  remedy: (name: string) => string,
): void {
  for (const [name, value] of Object.entries(values)) {
    if (!value || !ADDRESS.test(name) || !isLoopback(value)) continue;
    throw new PushpopError(
      'SETTING',
      `${name} in ${where} points at this machine, which a function on AWS cannot reach. ${remedy(name)}`,
    );
  }
}

/** `refuseLoopback` for what SST has loaded from the working directory's `.env` files. */
export function refuseLoopbackEnv(stage: string): void {
  for (const file of ['.env', `.env.${stage}`]) {
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
    const inEffect = Object.entries(parse(readFileSync(file))).filter(([name, value]) => process.env[name] === value);
    refuseLoopback(
      Object.fromEntries(inEffect),
      file,
      (name) => `Take it out, or blank it for this command: ${name}= npx sst deploy --stage ${stage}`,
    );
  }
}
