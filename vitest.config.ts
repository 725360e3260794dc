import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';
import { findProgram } from './test/support/programs.js';

const source = (path: string): string => fileURLToPath(new URL(`src/${path}`, import.meta.url));

/** Vitest starts the largest files first, which would leave these short, slow ones to run alone at the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const slow = ({ moduleId }: TestSpecification): number => Number(/\/(chaos|crashes)\./.test(moduleId));
    return (await super.sort(files)).toSorted((a, b) => slow(b) - slow(a));
  }
}

/** With `--mode mongodb`, these run again on that engine, less the tests that are marked `onPostgres`. */
const BOTH_ENGINES = [
  'test/worker/{context,crashes.slow,loop,policy-schema,processes,subtasks}.test.ts',
  'test/worker/middleware/middleware.test.ts',
  'test/jobs/{failures.slow,runner}.test.ts',
  'test/postgres/client/{control,queue}.test.ts',
  'test/postgres/schedules/tick.test.ts',
];

function suiteOf(mode: string): object {
  if (mode !== 'mongodb')
    return { include: ['test/**/*.test.ts', '!test/mongodb/**'], globalSetup: ['test/support/postgres.ts'] };
  if (!findProgram(['mongod']) && !process.env.CI) {
    console.warn('The tests of MongoDB are skipped, since mongod is not on PATH.');
    return { include: [], passWithNoTests: true };
  }
  return {
    include: ['test/mongodb/*.test.ts', ...BOTH_ENGINES],
    globalSetup: ['test/support/mongod.ts'],
    env: { TEST_ENGINE: 'mongodb' },
    // The fault run's three servers, and the drain by four processes, each fill a small machine.
    maxWorkers: 1,
  };
}

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [
      { find: /^pushpop$/, replacement: source('index.ts') },
      { find: /^pushpop\/(\w+)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: {
    setupFiles: ['test/support/environment.ts'],
    testTimeout: 90_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 25 } },
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    ...suiteOf(mode),
  },
}));
