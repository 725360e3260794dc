// Tells the loader of every task and job that is defined while files load, exported or not.
import type { Target } from '../message/outgoing.js';

export interface Defined {
  target: Target;
  /** The calls that led to it, nearest first, back to the top of the module that was loading. */
  frames: string[];
}

// A job file can end up with its own copy of this package.
const KEY = Symbol.for('pushpop.defined');
const shared = globalThis as { [KEY]?: Defined[] };

export function noteDefined(target: Target): void {
  const defined = shared[KEY];
  if (!defined) return;
  const [own = ''] = String(new Error().stack).split('node:internal/modules/');
  defined.push({ target, frames: own.split('\n') });
}

/** What `load` gives, and all that was defined while it ran. */
export async function watchingDefinitions<T>(load: () => Promise<T>): Promise<[T, Defined[]]> {
  const defined: Defined[] = [];
  shared[KEY] = defined;
  try {
    return [await load(), defined];
  } finally {
    shared[KEY] = undefined;
  }
}
