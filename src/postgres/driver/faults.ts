// What the errors of Postgres and of its driver mean.
import { codeOf, invalid, reasonOf } from '../../core/errors.js';
import type { Fault } from '../../store/store.js';

/** Whether the same statement may succeed later: the server is away, busy, failing over, or broke a deadlock. */
export function isTransient(error: unknown): boolean {
  // Supabase's and Neon's proxies have no code of their own for being full or waking up.
  if (codeOf(error) === 'XX000') return /max ?client|too many conn|check ?out|compute node/i.test(String(error));
  return /^(08|40|53|57|58|25P0[34]|55P03|55006|25006|E(?!RR_)[A-Z_]+$|CONNECT(ION_CLOSED|ION_DESTROYED|_TIMEOUT)|QUE(RY|UE)_TIMEOUT|TLS_|DATABASE$)/.test(
    codeOf(error),
  );
}

/** What to change in the URL, which is called `name`, if that is why a connection was refused. */
export function connectionRemedy(error: unknown, name: string): string | undefined {
  const [code, reason] = [codeOf(error), reasonOf(error)];
  if (/unrecognized configuration parameter|unsupported startup parameter/i.test(reason))
    return `The server does not take that setting. Remove it from the query of ${name}.`;
  if (/CERT|SIGNATURE/.test(code)) return `Give the authority of the server's certificate as sslrootcert in ${name}.`;
  if (/pg_hba\.conf|(SSL|TLS)( connection)? (is )?required|insecure|not support SSL/i.test(reason))
    return `Check sslmode in ${name}, and that the server lets this user in from this address.`;
  if (code.startsWith('28') || /authentication failed|no such user/i.test(reason))
    return `Check the user and password in ${name}.`;
  if (code === '3D000' || /no such database/.test(reason)) return `Create that database, or correct ${name}.`;
  return undefined;
}

export function faultOf(error: unknown): Fault {
  if (codeOf(error) === 'CONNECTION_ENDED') return 'closed';
  if (codeOf(error) === '57014') return 'slow';
  return isTransient(error) ? 'away' : 'refused';
}

/** Rethrows what a stored function has refused by name as bad input. */
export function explainRefusal(error: unknown): never {
  throw codeOf(error) === 'PP002' ? invalid(reasonOf(error)) : error;
}
