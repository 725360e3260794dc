// A worker that dies the moment that its handler's transaction has committed.
import { connect } from 'pushpop';
import { libraries } from './libraries.js';
import { payer } from './payer.js';

const { DATABASE_URL, LIBRARY, KIND, GENERATED } = process.env;
const app = await libraries[LIBRARY](DATABASE_URL, GENERATED);
(await connect()).work([payer(KIND, app, { after: () => process.kill(process.pid, 'SIGKILL') })]);
