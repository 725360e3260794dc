// Copies migrations/*.sql into a source file, so that they reach every build and bundle with no file to find at run time.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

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
  `// Written by scripts/embed-migrations.ts.
export const migrations: { version: number; name: string; sql: string }[] = ${JSON.stringify(migrations, null, 2)};\n`,
);
