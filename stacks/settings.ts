// What job code finds in process.env.
import type { Settings } from 'pushpop/deploy';
import { options } from './options.js';
import { secrets } from './secrets.js';

// SST provides this package only once the stack runs, so it cannot be imported at the top.
const { RandomPassword } = await import('@pulumi/random');
const generated = new RandomPassword('GeneratedToken', { length: 40, special: false });
const { DATABASE_URL: _, ...forJobs } = secrets;

export const settings = new sst.Linkable('PushpopSettings', {
  properties: {
    settings: { EMAIL_FROM: options.email.from, ...options.settings },
    secrets: $util.secret({ PUSHPOP_TOKEN: generated.result, ...forJobs }),
  } satisfies { [Name in keyof Settings]: $util.Input<Settings[Name]> },
});
