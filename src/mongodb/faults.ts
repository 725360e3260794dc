// What the errors of MongoDB's driver mean. They are known by name, since the driver may be the application's own copy.
import type { Fault } from '../store/store.js';

/** The server is stepping down, shutting down, not the primary, or could not reach a majority in time. */
const PASSING = new Set([
  6, 7, 24, 64, 89, 91, 112, 133, 134, 189, 262, 9001, 10107, 11600, 11601, 11602, 13435, 13436,
]);
const CLOSED = /^Mongo(NotConnected|TopologyClosed|ClientClosed|PoolClosed|ExpiredSession)Error$/;
const AWAY =
  /^Mongo(Network|NetworkTimeout|ServerSelection|PoolCleared|WaitQueueTimeout|ServerClosed|StalePrimary|WriteConcern)Error$|^PoolCleared/;

interface DriverError {
  name?: string;
  code?: unknown;
  /** For a bulk write: the error that stopped it. */
  errorResponse?: unknown;
  writeErrors?: { code: number }[];
}

export function faultOf(error: unknown): Fault {
  const { name = '', code, errorResponse } = Object(error) as DriverError;
  if (errorResponse instanceof Error) return faultOf(errorResponse);
  if (CLOSED.test(name)) return 'closed';
  if (code === 50 || name === 'MongoOperationTimeoutError') return 'slow';
  return AWAY.test(name) || PASSING.has(code as number) ? 'away' : 'refused';
}

/** Whether a write failed only because a unique index had its value already. */
export function isDuplicate(error: unknown): boolean {
  const { code, writeErrors = [] } = Object(error) as DriverError;
  return code === 11000 && [writeErrors].flat().every((each) => each.code === 11000);
}

/** For `catch`, where somebody else has been first. */
export function unlessDuplicate(error: unknown): void {
  if (!isDuplicate(error)) throw error;
}
