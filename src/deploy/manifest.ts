import { writeFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';

/** Writes functions/jobs.generated.ts, which imports each job file, so that the bundler finds them all. */
export function writeManifest(root: string, jobFiles: string[]): void {
  const entries = jobFiles.map((file) => {
    const path = relative(root, file).split(sep).join('/');
    return `    ${JSON.stringify(path)}: () => import(${JSON.stringify(`../${path.replace(/\.([cm]?)ts$/, '.$1js')}`)}),\n`;
  });
  writeFileSync(
    join(root, 'functions', 'jobs.generated.ts'),
    `// Written by Pushpop at each deploy.\nexport default {\n  builtAt: '${new Date().toISOString()}',\n  files: {\n${entries.join('')}  },\n};\n`,
  );
}
