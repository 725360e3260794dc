import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { openSandbox } from '../../support/sandbox.js';

test('replace moves a message that has not started, and otherwise makes a new one', async () => {
  const ran = [];
  const remind = task('remind', (text: string, ctx) =>
    text === 'later' ? ctx.defer('30d') : ran.push([text, box.now.getUTCHours()]),
  );
  const box = await openSandbox([remind]);
  const push = (text, options = {}) => box.queue.push(remind, text, { key: 'call', replace: true, ...options });

  const first = await box.queue.push(remind, 'first', { key: 'call', delay: '1h', tenant: 'acme', priority: 2 });
  expect([await push('moved', { delay: '5h' }), await push('earlier', { at: '2030-01-07T03:00Z' })]).toEqual([
    first,
    first,
  ]);
  await box.advance('6h');
  const afterEnd = await push('cancelled', { delay: '1h' });
  await box.queue.cancel(afterEnd);
  const started = await push('later');
  await box.settle();
  const last = await box.queue.sql.begin((tx) => push('beside', { tx }));
  const items = ['a', 'b'].map((payload) => ({ payload, key: 'batch', replace: true, delay: '1h' }));
  const [a, b] = await box.queue.pushMany(remind, items);
  await box.advance('1h');

  expect(ran).toEqual([
    ['earlier', 3],
    ['beside', 6],
    ['b', 7],
  ]);
  expect([new Set([first, afterEnd, started, last]).size, a]).toEqual([4, b]);
  expect(new Set(await Promise.all(Array.from({ length: 20 }, () => push('race', { delay: '1h' })))).size).toBe(1);
  await expect(push('x', { key: undefined })).rejects.toThrow('replace needs a key');
  await expect(push('x', { debounce: '1s' })).rejects.toThrow('Leave replace out');
  await box.queue.collect('digest', 1, { key: 'call', wait: '1h' });
  await expect(box.queue.push('digest', 1, { key: 'call', replace: true })).rejects.toThrow('collect and push');
});
