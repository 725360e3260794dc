// What each release stored must open, whole, in this one. scripts/dump-mongodb.ts makes a dump; one that is here never changes.
import { readdirSync, readFileSync } from 'node:fs';
import { BSON, MongoClient } from 'mongodb';
import { connect } from 'pushpop/mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { ODD, program } from '../promises/work.js';
import { newMongoUrl, reaches } from '../support/queue.js';

const folder = new URL('dumps/', import.meta.url);

test.each(readdirSync(folder))('the dump %s opens whole, and its work finishes from where it stopped', async (file) => {
  const dump = BSON.EJSON.parse(readFileSync(new URL(file, folder), 'utf8'));
  const client = new MongoClient(newMongoUrl());
  onTestFinished(() => client.close());
  for (const [name, { indexes, documents }] of Object.entries(dump)) {
    if (indexes.length > 0) await client.db().collection(name).createIndexes(indexes);
    if (documents.length > 0) await client.db().collection(name).insertMany(documents);
  }
  const queue = await connect(client.db(), { log: () => {} });
  onTestFinished(() => queue.close());
  const { documents } = dump.pushpop_messages;
  const idOf = (topic) => String(documents.find((message) => message.topic === topic)._id);
  const result = async (topic) => (await reaches(queue, idOf(topic), 'completed')).result;

  const states = await Promise.all(documents.map(async ({ _id }) => (await queue.find(String(_id))).state));
  expect(new Set(states)).toEqual(new Set(['ready', 'pending', 'waiting', 'completed', 'discarded', 'failed']));
  expect(await queue.find(idOf('broken'))).toMatchObject({ errors: [{ message: 'broken for now' }] });
  expect(await queue.find(await queue.push('echo', 'again', { key: 'once' }))).toMatchObject({ result: 'done' });
  expect([(await queue.pop('held')).payload, (await queue.pop('held')).payload]).toEqual([
    ODD,
    new Uint8Array([0, 1, 255]),
  ]);

  const ran = [];
  const { echo, part, broken, pages, parent, halfway } = program(true, ran);
  await queue.retry(idOf('broken'));
  queue.work([echo, part, broken, pages, parent, halfway], { poll: 50 });
  const rich = { when: '1970-01-01T00:00:00.000Z', big: '1180591620717411303424', bytes: '[2 bytes]', tags: ['a'] };
  expect(await result('halfway')).toEqual(rich);
  expect(await result('pages')).toEqual(rich);
  expect(await result('parent')).toEqual([10, 20, 30]);
  expect(await result('broken')).toBe(true);
  await expect.poll(() => ran.toSorted()).toEqual(['echo leased', 'echo scheduled', 'echo urgent']);
});
