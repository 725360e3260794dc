// Pushes a mix of work at a steady rate until it is killed, and notes each push that was acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'pushpop';
import { openLedger } from './ledger.js';
import { seeded } from './random.js';

const { folder, seed, rate } = JSON.parse(process.argv[2]);
const note = openLedger(folder);
const random = seeded(seed);
let queue: Awaited<ReturnType<typeof connect>>;
while (!queue) queue = await connect().catch(() => sleep(100, undefined));

const PERIOD = 200;
const share = (part) => Math.ceil(((rate * PERIOD) / 1000) * part);
const many = (count, make) => Array.from({ length: count }, make);
const MIX = {
  quick: () => many(share(0.9), () => ({ payload: random(50) === 0 ? 'flaky' : null })),
  steps: () => many(share(0.07), () => ({ payload: null })),
  ordered: () => many(share(0.01), () => ({ payload: null, group: `g${random(20)}` })),
  transact: () => many(share(0.005), () => ({ payload: null })),
  parent: () => many(share(0.005), () => ({ payload: random(10) })),
  slow: () => [{ payload: 500 + random(3000) }],
  doomed: () => [{ payload: null }],
};

for (;;) {
  const paced = sleep(PERIOD);
  for (const [topic, make] of Object.entries(MIX)) {
    const ids = await queue.pushMany(topic, make()).catch(() => []);
    note('pushed', topic, ids);
    console.log(`acknowledged ${ids.length}`);
  }
  await paced;
}
