import { createRequire } from 'node:module';

/**
 * Loads a CommonJS package. In an ES-module bundle, esbuild leaves such a package's calls for Node's own modules to a
 * global `require`, and throws "Dynamic require" if the bundle has none. Only then is one provided. It has to stay,
 * because these packages load more of themselves later.
 */
export function loadCommonJs<T>(load: () => Promise<T>): Promise<T> {
  try {
    require('node:util');
  } catch (error) {
    if (String(error).includes('Dynamic require'))
      Object.assign(globalThis, { require: createRequire(import.meta.url) });
  }
  return load();
}
