// Makes every kind of work at a steady rate until it is killed, and notes each push that was acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'pushpop';
import { unlessFault } from './kind.js';
import { KINDS } from './kinds/index.js';
import { openLedger } from './ledger.js';
import { seeded } from './random.js';

const { folder, seed, rate, index } = JSON.parse(process.argv[2]);
const note = openLedger(folder);
let queue: Awaited<ReturnType<typeof connect>>;
while (!queue) queue = await connect().catch(() => sleep(100, undefined));

const PERIOD = 200;
const share = (part) => Math.ceil(((rate * PERIOD) / 1000) * part);

async function push(topic, items) {
  const ids = await queue.pushMany(topic, items);
  note('pushed', topic, ids);
  console.log(`acknowledged ${ids.length}`);
  return ids;
}

await Promise.all(
  KINDS.map(async ({ produce }, n) => {
    const producer = { queue, note, index, share, push, random: seeded(`${seed} ${n}`) };
    for (;;) await Promise.all([sleep(PERIOD), produce(producer).catch(unlessFault)]);
  }),
);
