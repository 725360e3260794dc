import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { borrow } from '../package/install.js';
import { removeProject, todaysPackage } from '../support/synth.js';

/**
 * Installs Pushpop in pnpm's layout, where only Pushpop can find its dependencies. The project is first moved out of
 * the repository, whose own packages it would find. Returns its new folder.
 */
export async function withPnpmLayout(project: string): Promise<string> {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'pushpop-pnpm-')));
  cpSync(project, root, { recursive: true });
  removeProject(project);
  const store = join(root, 'node_modules/.pnpm/pushpop');
  const [installed, link] = [store, root].map((folder) => join(folder, 'node_modules/pushpop'));
  mkdirSync(dirname(installed), { recursive: true });
  cpSync(await todaysPackage(), installed, { recursive: true });
  const { dependencies } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  borrow(
    store,
    Object.keys(dependencies).map((name) => `node_modules/${name}`),
  );
  symlinkSync(installed, link, 'junction');
  return root;
}
