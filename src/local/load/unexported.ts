import { realpathSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { oneLine, show } from '../../core/text.js';
import type { Modules, Project } from '../../host/project.js';
import type { Defined } from '../../jobs/loading.js';
import { definitionOf } from '../../worker/definition.js';

/** The nearest job file among the calls. One that a job file only imports may be another program's to run. */
function fileOf({ frames }: Defined, files: string[]): string | undefined {
  const places = files.map((file) => ({ file, path: realpathSync(file) }));
  for (const frame of frames) {
    const place = places.find(({ path }) => frame.includes(`${path}:`) || frame.includes(pathToFileURL(path).href));
    if (place) return place.file;
  }
}

/** A warning for each task or job that a job file defines and none exports, and for any other file with no exports. */
export function unexported(modules: Modules, defined: Defined[], { targets }: Project): string[] {
  const files = Object.keys(modules);
  const lost = defined.filter(({ target }) => !targets.includes(target));
  const placed = lost.map((each) => ({ ...definitionOf(each.target), file: fileOf(each, files) }));
  return Object.entries(modules)
    .flatMap(([file, exports]) => {
      const isEmpty = Object.keys(exports).length === 0;
      const own = placed.filter((each) => each.file === file);
      // With nothing to run at all, the command says so itself.
      if (own.length === 0 && isEmpty && targets.length > 0)
        return `${file} exports nothing, so no job in it will run. Write: export default job(…)`;
      return own.map(({ kind, topic }) => {
        const name = topic === '' ? 'a job with no name' : `${kind} ${show(topic)}`;
        const fault = isEmpty ? `exports nothing, so ${name}` : `does not export ${name}, so it`;
        return `${file} ${fault} will not run. Write: export ${isEmpty ? 'default' : 'const name ='} ${kind}(…)`;
      });
    })
    .map((warning) => oneLine(warning));
}
