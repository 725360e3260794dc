// Errors that no handler's promise carries. Lambda's runtime ends the process for each, and so the work of every
// message beside the one at fault. This treats them as the local host does.
import { createLogger } from '../core/log.js';
import { recordError } from '../message/errors.js';
import { jsonSink } from './telemetry.js';

const fatal = new AbortController();
let runtimeListeners: NodeJS.UncaughtExceptionListener[] | undefined;

/** Fires with an error that nothing caught. Any code may be half way through a change, so no more work should start. */
export const uncaught: AbortSignal = fatal.signal;

function log(what: string, thrown: unknown): void {
  const { message, stack } = recordError(thrown);
  createLogger(jsonSink).error(`${what}: ${message}`, { detail: stack });
}

/** Call it before job files load, so that it replaces the runtime's listeners and not theirs. */
export function catchStrays(): void {
  if (runtimeListeners || !process.env.AWS_LAMBDA_RUNTIME_API) return;
  runtimeListeners = process.listeners('uncaughtException');
  process.removeAllListeners('unhandledRejection').removeAllListeners('uncaughtException');
  process.on('unhandledRejection', (error) => log('a promise was rejected, and nothing awaited it', error));
  process.on('uncaughtException', (error) => {
    log('nothing caught this error, so the function must stop', error);
    fatal.abort(error);
  });
}

/** After such an error, has the runtime report it and end the process, so that the next call gets a new one. */
export async function exitIfUncaught(): Promise<void> {
  if (!uncaught.aborted) return;
  const { name, message } = recordError(uncaught.reason);
  for (const listener of runtimeListeners ?? [])
    listener(Object.assign(new Error(message), { name }), 'uncaughtException');
  await new Promise(() => setTimeout(() => process.exit(1), 200));
}
