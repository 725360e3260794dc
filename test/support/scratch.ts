import { mkdirSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const parent = fileURLToPath(new URL('../../.tmp', import.meta.url));

/** A new folder for the caller to remove. It is inside the repository, so code in it finds the installed packages. */
export function scratchFolder(name: string): string {
  mkdirSync(parent, { recursive: true });
  return mkdtempSync(join(parent, `${name}-`));
}
