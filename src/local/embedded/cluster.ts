import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { handOver } from './account.js';
import { runTool, type Tools } from './tools.js';

const DRAFT_PREFIX = 'initdb-';

/** Creates the data folder and its password. The folder appears by a rename, so it is either whole or absent. */
export async function createCluster(tools: Tools, data: string, passwordFile: string): Promise<void> {
  const parent = dirname(data);
  for (const name of readdirSync(parent)) {
    if (name.startsWith(DRAFT_PREFIX)) removeDraft(join(parent, name));
  }

  const password = randomBytes(24).toString('hex');
  rmSync(passwordFile, { force: true });
  writeFileSync(passwordFile, password, { mode: 0o600, flush: true });

  const draft = mkdtempSync(join(parent, DRAFT_PREFIX));
  try {
    writeFileSync(join(draft, 'password'), password, { mode: 0o600 });
    handOver(draft, tools.account);
    await runTool(tools, 'initdb', draft, (path) => ({
      data: join(path, 'data'),
      flags: [
        '--username=postgres',
        `--pwfile=${join(path, 'password')}`,
        '--auth=scram-sha-256',
        '--encoding=UTF8',
        // The built-in locale does not depend on the ones a machine has, so the data can move between machines.
        '--locale=C',
        '--locale-provider=builtin',
        '--builtin-locale=C.UTF-8',
        '--set=timezone=UTC',
        '--set=log_checkpoints=off',
        '--no-instructions',
      ],
    }));
    renameSync(join(draft, 'data'), data);
  } finally {
    removeDraft(draft);
  }
}

function removeDraft(draft: string): void {
  try {
    rmSync(draft, { recursive: true, force: true, maxRetries: 5 });
  } catch {
    // The initdb of a killed command may still be writing there. Nothing reads a draft, so it can stay.
  }
}
