import { randomBytes } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { connectLastRelease, importLastRelease, withLastRelease } from '../support/last-release.js';
import { reaches } from '../support/queue.js';
import { useEverything } from './everything.js';
import { leaveOpen, openClient, openPool, waitingForLocks } from './open.js';

describe.runIf(withLastRelease)('an upgrade from the last release', () => {
  test('works under a publication for all tables', async () => {
    const url = await createDatabase();
    const old = await connectLastRelease(url);
    const id = await old.push('grouped', 1, { group: 'g' });
    await old.sql`create publication everything for all tables`;
    expect(await (await openClient(url)).pop('grouped')).toMatchObject({ id });
  });

  test("leaves a worker whose role was granted the schema's tables and sequences able to do everything", async () => {
    const url = await createDatabase();
    await connectLastRelease(url);
    const owner = openPool(url, { max: 1 });
    const [username, password] = [`worker_${randomBytes(8).toString('hex')}`, randomBytes(16).toString('hex')];
    await owner.unsafe(`
      create role ${username} login password '${password}';
      grant usage on schema pushpop to ${username};
      grant all on all tables in schema pushpop to ${username};
      grant all on all sequences in schema pushpop to ${username}`);
    onTestFinished(async () => void (await owner.unsafe(`drop owned by ${username}; drop role ${username}`)));

    await openClient(url);
    await useEverything(await openClient(Object.assign(new URL(url), { username, password }).href));
  });

  test("holds up no worker while it waits for an application's open transaction", async () => {
    const url = await createDatabase();
    const [old, app] = [await connectLastRelease(url), await connectLastRelease(url)];
    old.work([(await importLastRelease()).task('other', () => {})], { poll: 50 });
    const commit = await leaveOpen(url, (tx) => tx`select pushpop.push('held', '1', key => 'k', group_key => 'g')`);
    let upgraded = false;
    const upgrade = openClient(url).finally(() => (upgraded = true));
    await expect.poll(async () => upgraded || (await waitingForLocks(app)) > 0).toBe(true);
    for (const group of [undefined, 'free', 'free'])
      await reaches(app, await app.push('other', null, { group }), 'completed');
    await commit();
    expect(await (await upgrade).pop('held')).toMatchObject({ payload: 1 });
  });
});
