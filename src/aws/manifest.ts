import { PushpopError, rethrowAbout } from '../core/errors.js';
import { collectProject, type Modules, type Project } from '../host/project.js';
import { applySettings } from './link.js';

/** The project's job files, as the stack lists them for the bundler. */
export interface Manifest {
  /** When the list was written, as an ISO time. It tells a newer release from an older one. */
  builtAt: string;
  files: Record<string, () => Promise<Record<string, unknown>>>;
}

/** Gives a function that loads the job files once, after the settings that they may read are in place. */
export function projectLoader({ files }: Manifest): () => Promise<Project> {
  let project: Promise<Project> | undefined;
  const load = async (): Promise<Project> => {
    applySettings();
    const modules: Modules = {};
    for (const [file, open] of Object.entries(files)) {
      const exports = await open().catch((error: unknown) => {
        if (error instanceof PushpopError) rethrowAbout(file, error);
        // In a bundle, the stack does not tell which file it was.
        throw new Error(`${file}: ${error instanceof Error ? error.message : error}`, { cause: error });
      });
      // A CommonJS file's exports come as its default one.
      const common = Object.getPrototypeOf(exports.default ?? 0) === Object.prototype ? exports.default : undefined;
      modules[file] = { ...(common as object | undefined), ...exports };
    }
    return collectProject(modules);
  };
  const once = (): Promise<Project> => {
    project ??= load();
    return project;
  };
  // For the deploy, which loads a built bundle and has no database to call its handler with.
  Reflect.set(globalThis, Symbol.for('pushpop.loadProject'), once);
  return once;
}
