import { constants } from 'node:os';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
/** `npm run` passes on a Ctrl-C that the terminal has already sent to the whole group. That is one signal, not two. */
const ECHO = 100;

const stoppers = new Set<() => Promise<unknown>>();
let firstAt: number | undefined;

function onSignal(signal: NodeJS.Signals): void {
  if (firstAt !== undefined) {
    if (performance.now() - firstAt > ECHO) process.exit(128 + constants.signals[signal]);
    return;
  }
  firstAt = performance.now();
  // Listening took away Node's default of exiting. If the program has a listener of its own, exiting is up to that.
  const alone = process.listenerCount(signal) === 1;
  void Promise.allSettled([...stoppers].map((stop) => stop())).then(() => {
    if (alone) process.exit();
    firstAt = undefined;
    unhookIfIdle();
  });
}

function unhookIfIdle(): void {
  if (stoppers.size > 0 || firstAt !== undefined) return;
  for (const signal of SIGNALS) process.off(signal, onSignal);
}

/** Calls `stop` on SIGINT or SIGTERM and then exits; a second signal exits at once. Returns a function that undoes this. */
export function stopOnSignals(stop: () => Promise<unknown>): () => void {
  for (const signal of SIGNALS) {
    // First in line, so that a program's `once` listener is still there to be counted.
    if (!process.listeners(signal).includes(onSignal)) process.prependListener(signal, onSignal);
  }
  stoppers.add(stop);
  return () => {
    stoppers.delete(stop);
    unhookIfIdle();
  };
}
