import { type Config as Basics, readConfig } from 'pushpop/deploy';
import config from './config.js';

type Logging = Exclude<$util.Unwrap<sst.aws.FunctionArgs['logging']>, false | undefined>;

/** Each field is explained in stacks/config.ts. */
export interface Config extends Basics {
  permissions: Parameters<typeof sst.aws.permission>[0][];
  memory: sst.aws.FunctionArgs['memory'];
  logRetention: NonNullable<Logging['retention']>;
}

export const options = readConfig(config);
// Nothing calls the tick when `sst dev` starts, so its first call must not be far off.
if ($dev) options.sweepMinutes = 1;
