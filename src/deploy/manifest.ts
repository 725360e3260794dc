import { writeFileSync } from 'node:fs';
import { displayPath, findJobFiles } from '../local/job-files.js';

/** Writes functions/jobs.generated.mjs, which imports each file in jobs/, so that the bundler finds them all. */
export function writeManifest(): void {
  const entries = findJobFiles('jobs')
    .map(displayPath)
    .map((path) => `    ${JSON.stringify(path)}: () => import(${JSON.stringify(`../${path}`)}),\n`);
  writeFileSync(
    'functions/jobs.generated.mjs',
    `// Written by Pushpop at each deploy.\nexport default {\n  builtAt: '${new Date().toISOString()}',\n  files: {\n${entries.join('')}  },\n};\n`,
  );
}
