// What `tx` promises, for each library. test/package runs it on the packed package.
import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createMigratedDatabase } from '../../../support/database.js';
import { scratchFolder } from '../../../support/scratch.js';
import { generatePrisma, libraries } from './libraries.js';

const NAMES = [`it's "q" \\ \\\\ \\u0000 $1 ? {a,b} 🎉`, 'NULL', '2026-01-01T00:00:00.000Z', 'snake_case'];
const PAYLOADS = [
  ...NAMES,
  'nul \0, half \ud83c, line\n',
  '',
  null,
  { snake_case: { camelCase: ['"', '\\'] } },
  Uint8Array.from({ length: 256 }, (_, byte) => byte),
  new Uint8Array(),
];
const NO = new Error('roll back');
const REFUSAL = { code: 'INVALID', message: expect.stringMatching(/^tx must be an open transaction, not .+\. Pass /) };

/** `load` resolves to the `pushpop` module. */
export function testDrivers(load) {
  let pushpop: typeof import('pushpop');
  let queue: import('pushpop').Queue;
  let url: string;
  let generated: string;

  beforeAll(async () => {
    generated = scratchFolder('prisma');
    [pushpop, url] = await Promise.all([load(), createMigratedDatabase(), generatePrisma(generated)]);
    queue = await pushpop.connect(url, { log: () => {} });
  });
  afterAll(async () => {
    await queue?.close();
    rmSync(generated, { recursive: true });
  });

  describe.each(Object.keys(libraries))('with %s', (library) => {
    let app: Awaited<ReturnType<typeof libraries.Prisma>>;
    const own = (name) => `${library} ${name}`;
    const calls = (name) => [
      (tx) => queue.push(name, 1, { tx }),
      (tx) => queue.pushMany(name, [{ payload: 2 }, { payload: 3 }], { tx }),
      (tx) => queue.publish(name, 4, { tx }),
      (tx) => queue.collect(name, 5, { key: 'k', wait: '1h', tx }),
      (tx) => queue.signal(name, 6, { tx }),
      (tx) => queue.schedule(name, name, { every: '1 day', payload: 7, tx }),
    ];
    const stored = async (name) => {
      const rows = await queue.sql`
        select payload::text from pushpop.messages where topic = ${name}
        union all select payload::text from pushpop.signals s where s.name = ${name}
        union all select payload::text from pushpop.schedules s where s.name = ${name}`;
      return rows.map(({ payload }) => payload).sort();
    };

    beforeAll(async () => {
      app = await libraries[library](url, generated);
    });
    afterAll(() => app.close());

    test('all six calls roll back and commit with the transaction', async () => {
      const name = own('six');
      await queue.subscribe(name, name);
      const all = async (tx) => {
        const results = [];
        for (const call of calls(name)) results.push(await call(tx));
        expect(await stored(name)).toEqual([]);
        return results;
      };
      await expect(app.transact((tx) => all(tx).then(() => Promise.reject(NO)))).rejects.toBe(NO);
      expect(await stored(name)).toEqual([]);

      const id = expect.stringMatching(/^\d+$/);
      expect(await app.transact(all)).toEqual([id, [id, id], [id], id, 0, undefined]);
      expect(await stored(name)).toEqual(['1', '2', '3', '4', '6', '7', '[5]']);
    });

    test('bytes and odd text arrive as they were', async () => {
      const items = PAYLOADS.map((payload) => ({ payload }));
      const ids = await app.transact((tx) => queue.pushMany(own('odd'), items, { tx }));
      expect(await Promise.all(ids.map(async (id) => (await queue.find(id)).payload))).toEqual(PAYLOADS);

      const payload = PAYLOADS.slice(0, -2);
      for (const name of NAMES) {
        await queue.subscribe(name, name);
        const options = { key: own(name), group: name, tenant: name };
        const [id] = await app.transact(async (tx) => {
          await queue.signal(own(name), payload, { tx });
          await queue.schedule(own(name), name, { every: '1 day', payload, tx });
          return queue.publish(name, payload, { ...options, tx });
        });
        expect(await queue.find(id)).toMatchObject({ topic: name, payload });
        expect(await queue.sql`select key, group_key as group, tenant from pushpop.messages where id = ${id}`).toEqual([
          options,
        ]);
        expect((await stored(own(name))).map((text) => JSON.parse(text))).toEqual([payload, payload]);
      }
    });

    test("Pushpop's refusal keeps its code, and a pushMany that meets one late leaves nothing", async () => {
      const name = own('late');
      await queue.collect(name, 0, { key: 'taken', wait: '1h' });
      const refusal = { code: 'INVALID', message: expect.stringMatching(/^the key "taken" is in use/) };
      await expect(app.transact((tx) => queue.push(name, 1, { key: 'taken', tx }))).rejects.toMatchObject(refusal);

      // These fill one statement, so the last message goes in a second.
      const large = Array(2).fill({ payload: 'x'.repeat(4_000_000) });
      let error: unknown;
      const swallow = (tx) =>
        queue.pushMany(name, [...large, { payload: 1, key: 'taken' }], { tx }).catch((thrown) => {
          error = thrown;
        });
      await app.transact(swallow).catch(() => {});
      expect(error).toMatchObject(refusal);
      expect(await stored(name)).toEqual(['[0]']);
    });

    test('a pushMany of several statements commits whole', async () => {
      const items = Array.from({ length: 5001 }, (_, payload) => ({ payload }));
      const ids = await app.transact((tx) => queue.pushMany(own('many'), items, { tx }));
      expect([ids.length, (await stored(own('many'))).length]).toEqual([5001, 5001]);
      expect((await queue.find(ids[5000])).payload).toBe(5000);
    });

    test('what is no transaction, or no longer one, is refused and stores nothing', async () => {
      const name = own('refused');
      let ended: unknown;
      await app.transact(async (tx) => {
        ended = tx;
        await queue.push(own('other'), 1, { tx });
      });
      for (const tx of [app.db, ended])
        for (const call of calls(name)) await expect(call(tx)).rejects.toMatchObject(REFUSAL);
      expect(await stored(name)).toEqual([]);
    });

    test('a push that is still under way at the rollback does not outlive it', async () => {
      let push: unknown;
      const hasty = async (tx) => {
        push = queue.push(own('hasty'), 1, { tx }).catch(() => {});
        throw NO;
      };
      await expect(app.transact(hasty)).rejects.toBe(NO);
      await push;
      expect(await stored(own('hasty'))).toEqual([]);
    });

    test('what a preview pushes in it is a preview', async () => {
      const child = pushpop.task(own('child'), (_, ctx) => ctx.preview);
      const parent = pushpop.task(own('parent'), (_, ctx) => app.transact((tx) => ctx.queue.push(child, null, { tx })));
      const id = await queue.push(parent);
      await queue.drain([parent], { preview: true });
      await queue.drain([child]);
      expect((await queue.find((await queue.find(id)).result)).result).toBe(true);
    });

    if (!/^(a )?postgres.js 4/.test(library))
      test('connect says which pool it takes', async () => {
        await expect(pushpop.connect(app.db)).rejects.toThrow('connect takes a URL or a postgres.js 4 pool');
      });
  });

  test('any other value is refused as tx, and no password in it is shown', async () => {
    for (const tx of [null, 0, 'tx', () => {}, Promise.resolve(), { password: 'hunter2' }]) {
      const error = await queue.push('t', 1, { tx }).catch((thrown) => thrown);
      expect(error).toMatchObject(REFUSAL);
      expect(error.message).not.toContain('hunter2');
    }
  });
}
