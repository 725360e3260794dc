import { readFileSync } from 'node:fs';
import { afterAll, beforeAll } from 'vitest';
import { createDatabase } from '../support/database.js';
import { type Graph, makeProject, removeProject, synth } from '../support/synth.js';

export interface Release {
  graph: Graph;
  /** Where the database that the links call `db.test` really is. */
  databaseUrl: string;
}

const PUSHER = `import { pushpop } from './link.js';
  new sst.aws.Function('Pusher', { handler: 'functions/pusher.handler', link: [pushpop], timeout: '2 minutes' });`;

/** The real stack with the fixture jobs and one more linked function. It is built once, before the file's tests. */
export function useRelease(config: object): Release {
  const release = {} as Release;
  let root: string | undefined;
  beforeAll(async () => {
    root = makeProject({
      jobs: 'test/cloud/fixtures/jobs',
      config: {
        database: 'own',
        email: { from: 'jobs@example.com' },
        settings: { TWILIO_FROM: '+18005550199' },
        ...config,
      },
      files: {
        'stacks/pusher.ts': PUSHER,
        'functions/pusher.ts': readFileSync(new URL('fixtures/pusher.ts', import.meta.url), 'utf8'),
      },
    });
    release.databaseUrl = await createDatabase();
    const linked = Object.assign(new URL(release.databaseUrl), { hostname: 'db.test' });
    const secrets = {
      DATABASE_URL: linked.href,
      TWILIO_SID: `AC${'0'.repeat(32)}`,
      TWILIO_AUTH_TOKEN: 'loopback-auth-token',
    };
    release.graph = await synth({ root, stage: 'production', secrets });
  }, 600_000);
  afterAll(() => root && removeProject(root));
  return release;
}
