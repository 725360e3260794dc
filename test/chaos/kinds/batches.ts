// Producers collect numbered items under the same few keys, while those batches fill, fall due and start.
import { task } from 'pushpop';
import { type Kind, many, PERSISTENT, rowsOf, together } from '../kind.js';
import { now } from '../ledger.js';

const SIZE = 4;

async function collectSome({ queue, note, random }, key, tenant) {
  for (let left = 1 + random(4); left > 0; left--) {
    const item = `${process.pid} ${key} ${now()}`;
    const id = await queue.collect('batch', item, { key, tenant, wait: 150, size: SIZE });
    note('pushed', 'batch', [id]);
    note('collected', `${process.pid} ${key}`, item, id);
  }
}

export const batches: Kind = {
  // The result is what the handler was given, which would lack an item that was added after the claim.
  define: () => [task('batch', (items) => items, PERSISTENT)],

  produce: (producer) => together(many(2, (n) => collectSome(producer, `k${n}`, n ? 'gatherer' : undefined))),

  *check({ lines, history }) {
    const places = new Map();
    for (const { id, result } of rowsOf(history, 'batch')) {
      if (result?.length > SIZE) yield `collect: ${id} has too many items, ${result.length}`;
      for (const [index, item] of (result ?? []).entries()) {
        if (places.has(item)) yield `collect: "${item}" was doubled, in ${places.get(item).id} and ${id}`;
        places.set(item, { id, index });
      }
    }

    // Only the items that one process added to one key have a known order.
    const [latest, left] = [new Map(), new Set()];
    for (const [source, item, id] of lines('collected')) {
      const [place, before] = [places.get(item), latest.get(source)];
      if (place?.id !== id) {
        yield `collect: "${item}" was lost from ${id}`;
        continue;
      }
      if (before?.id === id ? place.index < before.index : left.has(`${source} ${id}`))
        yield `collect: "${item}" is out of order in ${id}`;
      if (before && before.id !== id) left.add(`${source} ${before.id}`);
      latest.set(source, place);
    }
  },

  count: ({ lines, history }) => ({
    items: lines('collected').length,
    fullBatches: rowsOf(history, 'batch').filter(({ result }) => result?.length === SIZE).length,
  }),
};
