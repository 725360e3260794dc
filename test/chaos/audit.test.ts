import { expect, test } from 'vitest';
import { batches } from './kinds/batches.js';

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
