// Writes the two source files that git does not keep.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { writeManifest } from '../src/deploy/manifest.js';

// The list of job files, so that the tests and the benchmark can load functions/ without a deploy.
writeManifest();

// The migrations, so that they reach every build and bundle with no file to find at run time.
const folder = new URL('../migrations/', import.meta.url);
const migrations = readdirSync(folder)
  .filter((file) => file.endsWith('.sql'))
  .sort()
  .map((file, index) => {
    const version = index + 1;
    if (Number.parseInt(file, 10) !== version) throw new Error(`migrations/${file} must be number ${version}.`);
    return { version, name: file.slice(4, -4), sql: readFileSync(new URL(file, folder), 'utf8') };
  });

writeFileSync(
  new URL('../src/queue/migrations.generated.ts', import.meta.url),
  `// Written by scripts/generate.ts.
export const migrations: { version: number; name: string; sql: string }[] = ${JSON.stringify(migrations, null, 2)};\n`,
);
