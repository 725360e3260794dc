// The files of a new project. They are the package's own config and first example, so the two cannot drift.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import manifest from '../../package.json' with { type: 'json' };

const PACKAGE = resolve(fileURLToPath(new URL('../..', import.meta.url)));
const FILES = ['jobs/signup.ts', 'templates/welcome.html', '.env.example', 'sst.config.ts', 'tsconfig.infra.json'];
const FOLDERS = ['jobs/_lib'];

/** What only the repository needs: the settings of its other examples, its older stages, and the path to its source. */
const REPOSITORY_ONLY =
  /^\n *(#|\/\/) For the further examples.*\n( *['#A-Z].*\n)+|^ *\/\/ Keeps the resources.*\n.*\n\n|^ *"paths": \{[^}]*\}\n|, "stacks"/gm;

const TSCONFIG = {
  compilerOptions: {
    target: 'ES2023',
    module: 'Preserve',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  },
  include: ['jobs'],
};
const IGNORED = ['node_modules', '.env', '.env.*', '!.env.example', '.pushpop', '.sst', 'sst-env.d.ts'];

/** What deploying and type-checking need beside Pushpop. */
export const TOOLS: Record<string, string> = {
  '@types/node': manifest.devDependencies['@types/node'],
  sst: manifest.peerDependencies.sst,
  typescript: manifest.devDependencies.typescript,
};

/** Where this copy of Pushpop came from, such as a git URL or a tarball, so that the project gets the same one. */
export function ownSource(): string {
  const installer = resolve(PACKAGE, '../..');
  const file = join(installer, 'package.json');
  const installed = basename(resolve(PACKAGE, '..')) === 'node_modules' && existsSync(file);
  const { dependencies, devDependencies } = installed
    ? JSON.parse(readFileSync(file, 'utf8').trimStart())
    : ({} as never);
  const source: string = dependencies?.pushpop ?? devDependencies?.pushpop ?? `file:${PACKAGE}`;
  return source.startsWith('file:') ? `file:${resolve(installer, source.slice(5))}` : source;
}

/** A name that both npm and SST take. */
function appName(folder: string): string {
  const words = basename(folder).normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const name = words.replace(/[^a-z0-9]+/g, '-').replace(/^[^a-z]+|-$/g, '');
  // npm will not install a package into a project of the same name.
  return !name || name === 'pushpop' ? 'my-jobs' : name;
}

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

/** The text of each file, by its path in `folder`. */
export function starterFiles(folder: string): Record<string, string> {
  const name = appName(resolve(folder));
  const paths = [
    ...FILES,
    ...FOLDERS.flatMap((each) => readdirSync(join(PACKAGE, each)).map((file) => `${each}/${file}`)),
  ];
  const copy = (path: string): string =>
    readFileSync(join(PACKAGE, path), 'utf8')
      .replaceAll('\r\n', '\n')
      .replace(REPOSITORY_ONLY, '')
      // The repository must write ".js" for a ".ts" file, which Turbopack would not find.
      .replace(/(from '\.[^']*)\.js'/g, "$1'")
      .replace('"noEmit": true,', '"noEmit": true')
      .replace("new Pushpop('Pushpop'", "new Pushpop('Jobs'")
      .replace("name: 'pushpop', home", `name: '${name}', home`);
  return {
    ...Object.fromEntries(paths.map((path) => [path, copy(path)])),
    'tsconfig.json': json(TSCONFIG),
    '.gitignore': `${IGNORED.join('\n')}\n`,
    'package.json': json({
      name,
      private: true,
      type: 'module',
      scripts: { start: 'pushpop jobs:run --preview --watch', typecheck: 'tsc' },
      dependencies: { pushpop: ownSource() },
      devDependencies: TOOLS,
    }),
  };
}
