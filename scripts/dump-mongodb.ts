// Writes a dump for test/mongodb: tsx scripts/dump-mongodb.ts test/mongodb/dumps/NAME.json
// It starts a server of its own, so mongod must be on PATH.
import { writeFileSync } from 'node:fs';
import { BSON } from 'mongodb';
import { connect } from '../src/mongodb/index.js';
import { DUMPED_AT, ODD, program } from '../test/promises/work.js';
import { startReplicaSet } from '../test/support/mongod.js';

const server = await startReplicaSet(1);
const queue = await connect(server.urlOf('dump'), { log: () => {} });
// The clock stands in the past while the work is made, so that all of it is due wherever the dump is loaded.
queue.database.clock = DUMPED_AT;

const { echo, part, broken, pages, parent, halfway } = program(false);
await queue.setRetention({ completed: '36500 days', failed: '36500 days' });
await queue.schedule('customer 7', echo, { every: '1 year', tz: 'Asia/Tokyo', payload: 'scheduled' });
await queue.push(echo, 'done', { key: 'once' });
for (const { name } of [broken, pages, parent, halfway]) await queue.push(name);
await queue.drain([echo, part, broken, pages, parent, halfway]);

await queue.cancel(await queue.push(echo, 'cancelled'));
await queue.push(echo, 'leased');
await queue.pop(echo.name);
await queue.push(echo, 'urgent', { priority: 5, delay: '1h' });
await queue.pushMany('held', [{ payload: ODD }, { payload: new Uint8Array([0, 1, 255]) }]);

const { messages, schedules, previous, settings } = queue.database;
const dump: Record<string, unknown> = {};
for (const collection of [messages, schedules, previous, settings])
  dump[collection.collectionName] = {
    indexes: await collection.indexes().catch(() => []),
    documents: await collection.find({}, { promoteBuffers: false }).toArray(),
  };
await queue.close();
await server.close();
// Stored errors have stacks, which name the folder of whoever made the dump.
writeFileSync(process.argv[2] ?? '', `${BSON.EJSON.stringify(dump, undefined, 2).replaceAll(process.cwd(), '/app')}\n`);
