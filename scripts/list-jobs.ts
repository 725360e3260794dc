// Writes the list of job files that functions/ imports, so that it type-checks and runs without a deploy.
import { findJobFiles } from '../src/local/job-files.js';
import { writeManifest } from '../stacks/manifest.js';

writeManifest(process.cwd(), findJobFiles('jobs'));
