import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'dotenv';
import { decodeText, encodingOf } from '../core/decode.js';
import { PushpopError } from '../core/errors.js';

let inherited: NodeJS.ProcessEnv | undefined;

/** The environment as it was before `.env` was read, for a child that must read the file afresh. */
export function inheritedEnv(): NodeJS.ProcessEnv {
  return inherited ?? process.env;
}

/** Adds the settings in `directory`'s `.env`, if it has one, to `process.env`. A variable that is already set wins. */
export function loadEnv(directory: string): void {
  inherited ??= { ...process.env };
  const file = join(directory, '.env');
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    // A folder named .env is usually a Python environment.
    if (code === 'ENOENT' || code === 'EISDIR') return;
    throw new PushpopError('SETTING', `${file} cannot be read (${code}). Check its owner and permissions.`);
  }
  if (encodingOf(bytes) !== 'utf-8' && /[A-Z_]{3}=/.test(bytes.toString('latin1')))
    throw new PushpopError(
      'SETTING',
      `${file} is UTF-16, with UTF-8 lines added to it. Write those again, and save it as UTF-8.`,
    );
  for (const [name, value] of Object.entries(parse(decodeText(bytes, file)))) process.env[name] ??= value;
}
