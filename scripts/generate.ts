// Writes the two source files that git does not keep.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { writeManifest } from '../src/deploy/manifest.js';

const root = new URL('../', import.meta.url);

/** The SQL files in a folder and below it, in order, with the same line ends on every system. The schema is only for reading. */
function readSql(folder: string): { file: string; sql: string }[] {
  return readdirSync(new URL(folder, root), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.sql') && file !== 'schema.sql')
    .sort()
    .map((file) => ({ file, sql: readFileSync(new URL(folder + file, root), 'utf8').replaceAll('\r\n', '\n') }));
}

/** The number of this text of the functions. It goes up by one whenever the text has changed. */
function revisionOf(digest: string): number {
  const file = new URL('sql/revision.json', root);
  const last: { revision: number; digest: string } = JSON.parse(readFileSync(file, 'utf8'));
  if (digest === last.digest) return last.revision;
  if (process.env.CI) throw new Error('sql/ has changed. Run "npm run generate", and commit sql/revision.json.');
  const revision = last.revision + 1;
  writeFileSync(file, `${JSON.stringify({ revision, digest }, null, 2)}\n`);
  return revision;
}

// The list of job files, so that the tests and the benchmark can load functions/ without a deploy.
writeManifest();

// The SQL, so that it reaches every build and bundle with no file to find at run time.
const migrations = readSql('migrations/').map(({ file, sql }, index) => {
  const version = index + 1;
  if (Number.parseInt(file, 10) !== version) throw new Error(`migrations/${file} must be number ${version}.`);
  return { version, name: file.slice(4, -4), sql };
});
const sql = readSql('sql/')
  .map((each) => each.sql)
  .join('\n');
const digest = createHash('sha256').update(sql).digest('hex');

writeFileSync(
  new URL('src/postgres/migrations.generated.ts', root),
  `// Written by scripts/generate.ts.
export const migrations: { version: number; name: string; sql: string }[] = ${JSON.stringify(migrations, null, 2)};
export const functions: { revision: number; digest: string; sql: string } = ${JSON.stringify({ revision: revisionOf(digest), digest, sql })};\n`,
);
