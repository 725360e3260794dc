// What stacks/ needs from the package. SST bundles this into the config, so nothing here may load a sibling by path.
export type { Link, Settings } from '../aws/link.js';
export { type Duration, parseDuration } from '../core/duration.js';
export { checkChoice, checkInteger, checkOptions } from '../core/options.js';
export { findJobFiles } from '../local/job-files.js';
export { rdsAuthorities } from './authorities.js';
export { openDevDatabase } from './dev-database.js';
export { refuseLoopback, refuseLoopbackEnv } from './loopback.js';
export { writeManifest } from './manifest.js';
