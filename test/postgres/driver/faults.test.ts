import { connect, task } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../support/proxy.js';
import { openQueue, reaches } from '../../support/queue.js';

test.each(['killed', 'cut and refused'])(
  'after the LISTEN connection is %s, wake-ups come back unaided',
  async (how) => {
    const { queue, url } = await openQueue();
    const proxy = await startProxy(url);
    const remote = await connect(proxy.url, { log: () => {} });
    onTestFinished(() => remote.close());
    const listeners = async () =>
      (
        await queue.sql`select pid from pg_stat_activity where datname = current_database() and query ilike 'listen%'`
      ).map(({ pid }) => pid);
    // It never polls within the test, so only a notification can wake it.
    remote.work([task('t', () => {})], { poll: '1h' });
    await expect.poll(listeners).toHaveLength(1);
    const [first] = await listeners();

    if (how === 'killed') {
      await queue.sql`select pg_terminate_backend(${first})`;
    } else {
      const before = proxy.connections;
      proxy.refuse();
      proxy.cut();
      await expect.poll(() => proxy.connections).toBeGreaterThan(before + 1);
    }
    const missed = await queue.push('t');
    proxy.restore();

    await reaches(queue, missed, 'completed');
    await expect.poll(listeners).toEqual([expect.toSatisfy((pid) => pid !== first)]);
    await reaches(queue, await queue.push('t'), 'completed');
  },
);
