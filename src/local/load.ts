import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { invalid } from '../core/errors.js';
import { displayPath, findJobFiles } from './job-files.js';
import { explain } from './load/explain.js';
import { type Imports, readImports } from './load/imports.js';
import { runModule } from './load/modules.js';

/**
 * Runs the job files at `path`, a file or a folder, and gives each one's exports under its path from the working
 * directory. A module that several of them import runs once.
 */
export async function loadModules(path: string): Promise<Record<string, Record<string, unknown>>> {
  const files = findJobFiles(path);
  await registerTsx(path);
  const modules: Record<string, Record<string, unknown>> = {};
  for (const file of files) {
    const name = displayPath(file);
    let imports: Imports | undefined;
    try {
      const real = realpathSync(file);
      imports = await readImports(real);
      modules[name] = await runModule(real, imports.graph);
    } catch (error) {
      throw explain(name, error, imports);
    }
  }
  return modules;
}

// The hooks stay for the life of the process, as a step can import a file later. Going through the same module as
// `node --import tsx` means that they are never registered twice.
export async function registerTsx(path: string): Promise<void> {
  const untyped: string = 'tsx';
  // Left alone, tsx takes the working directory's, which in a monorepo may not be that of the jobs' package.
  const tsconfig = process.env.TSX_TSCONFIG_PATH ? undefined : nearestTsconfig(resolve(path));
  if (tsconfig) process.env.TSX_TSCONFIG_PATH = tsconfig;
  try {
    await import(untyped);
  } catch (error) {
    const [cause] = (error as Error).message.split('\n');
    throw invalid(`job files cannot be loaded: ${cause} Run "npm install" on this machine.`);
  } finally {
    if (tsconfig) delete process.env.TSX_TSCONFIG_PATH;
  }
}

function nearestTsconfig(folder: string): string | undefined {
  const file = join(folder, 'tsconfig.json');
  if (existsSync(file)) return file;
  return folder === dirname(folder) ? undefined : nearestTsconfig(dirname(folder));
}
