// Where the HTTP app is reached from outside.
import { PushpopError } from '../core/errors.js';
import { setting } from '../core/setting.js';

/** The paths that need no token. */
export const LINKS = '/_pushpop/l';
export const WATCH = `${LINKS}/w`;
export const HOOKS = '/_pushpop/hooks';

/** The address in the sandbox, and in a preview that has no other. */
export const NO_ADDRESS = 'http://localhost';

/** `PUSHPOP_PUBLIC_URL`, with no slash at its end. */
export function publicUrl(): string | undefined {
  const given = setting('PUSHPOP_PUBLIC_URL');
  if (given === undefined) return undefined;
  const url = /^https?:\/\//i.test(given) && URL.canParse(given) ? new URL(given) : undefined;
  if (url && !url.username && !url.password && !url.search && !url.hash)
    return url.origin + url.pathname.replace(/(\/_pushpop)?\/*$/, '');
  throw new PushpopError(
    'SETTING',
    'PUSHPOP_PUBLIC_URL must be an address like https://jobs.example.com, with no password or query. Correct it.',
  );
}

/** The error for `what`, which needs a public address. */
export function noPublicUrl(what: string, orElse = ', or use --preview to send nothing'): PushpopError {
  return new PushpopError(
    'SETTING',
    `${what}, and PUSHPOP_PUBLIC_URL is not set. Set it to the address at which Pushpop's HTTP app is reached from outside${orElse}.`,
  );
}
