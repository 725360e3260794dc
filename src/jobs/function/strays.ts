import { promiseHooks } from 'node:v8';

const ignore = (): void => {};

/**
 * Calls `handBack`, and marks each promise that settles because of it as handled. The function may have called an async
 * helper that it has yet to await. Were that to reject now, Node would end the process, with every other run in it.
 * It must be the only thing in its turn of the event loop, so that no promise of anyone else's is among them.
 */
export function withoutStrays(handBack: () => void): void {
  const settled: Promise<unknown>[] = [];
  const stop = promiseHooks.onSettled((promise) => void settled.push(promise));
  handBack();
  // A tick that a microtask asks for comes after all the others, and before Node looks for unhandled rejections.
  queueMicrotask(() =>
    process.nextTick(() => {
      stop();
      for (const promise of settled) Promise.prototype.then.call(promise, undefined, ignore);
    }),
  );
}
