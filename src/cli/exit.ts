// How a command ends: by itself, on an error, or on a signal.
import { PushpopError } from '../core/errors.js';
import { redact } from '../core/secrets.js';
import { oneLine, show } from '../core/text.js';
import { within } from '../core/timers.js';
import { flushSpans } from '../core/trace.js';
import { stopOnSignals } from '../host/shutdown.js';
import { userFrames } from '../local/frames.js';

type Stray = 'unhandledRejection' | 'uncaughtException';

const onStray: Record<Stray, (error: unknown) => unknown> = { unhandledRejection: fail, uncaughtException: fail };

/** Exits once the spans and the output are written, even if a job file has left a timer or a connection open. */
export async function exit(): Promise<never> {
  await within(2000, flushSpans());
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit();
}

/** Prints one message, with only the user's own stack frames, and exits with 1. */
export function fail(error: unknown): Promise<never> {
  const thrown = error instanceof PushpopError ? error.cause : error;
  const frames = thrown instanceof Error ? userFrames(thrown.stack) : [];
  const message = error instanceof Error ? error.message || error.name : show(error);
  const lines = [`pushpop: ${message}`, ...frames.map((frame) => `    ${frame}`)];
  process.stderr.write(`${lines.map((line) => oneLine(redact(line))).join('\n')}\n`);
  process.exitCode = 1;
  return exit();
}

/** Routes errors that nothing caught to `fail`, and keeps quiet when the output's reader has gone, as `head` does. */
export function guardProcess(): void {
  process.on('unhandledRejection', (error) => onStray.unhandledRejection(error));
  process.on('uncaughtException', (error) => onStray.uncaughtException(error));
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE' || process.exitCode) return;
    process.stderr.write(`pushpop: cannot write the output: ${error.message}\n`);
    process.exitCode = 1;
  });
}

/** Replaces what `guardProcess` does with errors that nothing caught. */
export function handleStrays(handlers: typeof onStray): void {
  Object.assign(onStray, handlers);
}

/** Aborts on SIGINT or SIGTERM. The command then winds down and ends as usual, unless a second signal comes first. */
export function interruption(): AbortController {
  const controller = new AbortController();
  stopOnSignals(() => {
    controller.abort();
    // Were this to settle, the process would exit before the command had set its exit code.
    return new Promise(() => {});
  });
  return controller;
}
