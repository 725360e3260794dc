import type { Command } from 'commander';
// Imported, not read from disk, so that a bundler takes it along.
import manifest from '../../package.json' with { type: 'json' };

export function version(program: Command): void {
  program
    .version(manifest.version, '-v, --version', 'print the version')
    .command('version')
    .description('print the version')
    .action(() => console.log(manifest.version));
}
