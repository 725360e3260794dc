// Runs every kind of work, and notes each outcome that the database accepts.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'pushpop';
import { definitionsOf } from '../../src/worker/definition.js';
import { readWorkOptions } from '../../src/worker/options.js';
import { KINDS } from './kinds/index.js';
import { openLedger } from './ledger.js';

const { folder, lease } = JSON.parse(process.argv[2]);
const note = openLedger(folder);
const work = KINDS.flatMap(({ define }) => define(note));

let queue: Awaited<ReturnType<typeof connect>>;
while (!queue) queue = await connect(undefined, { log: () => {} }).catch(() => sleep(100, undefined));

// Only a host learns whether an outcome was accepted.
queue.host(definitionsOf(work), readWorkOptions({ concurrency: 40, lease, poll: 200, grace: '5s' }), {
  onOutcome({ run, number }, { status }) {
    if (['completed', 'failed', 'retrying'].includes(status)) note('accepted', run.id, number, status);
  },
});
console.log('working');
