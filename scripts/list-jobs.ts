// Writes the list of job files that functions/ imports, so that it type-checks and runs without a deploy.
import { findJobFiles, writeManifest } from '../src/deploy/index.js';

writeManifest(process.cwd(), findJobFiles('jobs'));
