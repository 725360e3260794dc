import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { type BuildFailure, build, type Message, type OnResolveArgs, type OnResolveResult } from 'esbuild';
import { decodeText, encodingOf } from '../../core/decode.js';
import { invalid, PushpopError } from '../../core/errors.js';
import { displayPath } from '../job-files.js';

/** What reading a job file and the project files that it imports shows, without running any of them. */
export interface Imports {
  /** For each file, those it imports: the project's own, and Pushpop's entry points. */
  graph: Map<string, string[]>;
  /** The project's files that it imports with `import()`, or that are not code. */
  unfollowed: string[];
  /** Syntax errors, with their places, which Node does not always give. */
  errors: Message[];
  /** Imports that lead nowhere. The `text` of each is its specifier. */
  missing: Message[];
}

/** Follows the static imports of `entry`. Throws only for a file that is not UTF-8, which Node would misread. */
export async function readImports(entry: string): Promise<Imports> {
  const graph = new Map<string, string[]>();
  const unfollowed: string[] = [];

  function follow({ path: specifier, importer, kind }: OnResolveArgs): OnResolveResult {
    if (kind === 'entry-point') return { path: entry };
    if (isBuiltin(specifier)) return { external: true };
    const isDynamic = kind === 'dynamic-import';
    let path: string;
    try {
      // tsx has hooked this resolver, so it knows tsconfig paths and that "./a.js" can mean a.ts.
      path = createRequire(importer).resolve(specifier);
    } catch {
      return { external: true, warnings: isDynamic ? [] : [{ text: specifier }] };
    }
    const isPushpop = /^pushpop(\/|$)/.test(specifier);
    if (!isPushpop && /[\\/]node_modules[\\/]/.test(path)) return { external: true };
    if (isDynamic || !/\.[cm]?[jt]sx?$/.test(path)) {
      if (!isPushpop) unfollowed.push(path);
      return { external: true };
    }
    graph.set(importer, [...(graph.get(importer) ?? []), path]);
    return isPushpop ? { external: true } : { path };
  }

  const { errors, warnings } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'esm',
    logLevel: 'silent',
    plugins: [
      {
        name: 'pushpop',
        setup(hooks) {
          hooks.onResolve({ filter: /./ }, follow);
          hooks.onLoad({ filter: /./ }, ({ path }) => checkEncoding(path));
        },
      },
    ],
  }).catch((failure: BuildFailure) => {
    if (!failure.errors) throw failure;
    return failure;
  });

  const unreadable = errors.find(({ detail }) => detail instanceof PushpopError);
  if (unreadable) throw unreadable.detail;
  return { graph, unfollowed, errors, missing: warnings.filter(({ pluginName }) => pluginName === 'pushpop') };
}

function checkEncoding(path: string): undefined {
  const bytes = readFileSync(path);
  if (encodingOf(bytes) !== 'utf-8') {
    throw invalid(`${displayPath(path)}: the file is saved as UTF-16, which Node cannot run. Save it as UTF-8.`);
  }
  decodeText(bytes, displayPath(path));
}
