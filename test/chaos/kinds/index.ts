import { batches } from './batches.js';
import { cancels } from './cancels.js';
import { failures } from './failures.js';
import { families } from './families.js';
import { functions } from './functions.js';
import { jobs } from './jobs.js';
import { keys } from './keys.js';
import { pauses } from './pauses.js';
import { retries } from './retries.js';
import { sends } from './sends.js';
import { signals } from './signals.js';
import { singles } from './singles.js';
import { tasks } from './tasks.js';
import { tenants } from './tenants.js';

export const KINDS = [
  tasks,
  jobs,
  families,
  cancels,
  pauses,
  retries,
  signals,
  keys,
  functions,
  failures,
  tenants,
  batches,
  singles,
  sends,
];
