import { expect, test } from 'vitest';
import { batches } from './kinds/batches.js';
import { sends } from './kinds/sends.js';

test('a producer that meets a fault does not collect beside its own next round', async () => {
  const inFlight = new Set();
  const overlaps = [];
  const collect = async (_topic, _item, { key }) => {
    if (key === 'k0') throw new Error('a fault');
    if (inFlight.has(key)) overlaps.push(key);
    inFlight.add(key);
    await new Promise(setImmediate);
    inFlight.delete(key);
  };
  const producer = { queue: { collect }, note: () => {}, random: () => 3 };
  for (const _ of [1, 2]) await expect(batches.produce(producer)).rejects.toThrow('a fault');
  // The audit takes the order in which one producer's items were acknowledged for the order in which they were added.
  expect(overlaps).toEqual([]);
});

test('the audit of sends names a wrong record, an early wake, a missing event and an email that went again', async () => {
  const history = new Map([
    ['1', { id: '1', topic: 'mailer', payload: 'ada', result: { id: 'a', payload: 'ada', open: 1 } }],
  ]);
  const noted = [
    ['composed', null, 'first'],
    ['reported', 'a'],
    ['emailed', 'a', 'first'],
    ['composed', null, 'second'],
    ['emailed', 'a', 'second'],
  ];
  const problems = [];
  for await (const problem of sends.check({ sql: async () => [], lines: () => noted, history })) problems.push(problem);
  expect(problems).toEqual(
    ['the records of 1', '1 woke with', '0 events told', 'a went again'].map((words) => expect.stringContaining(words)),
  );
});
