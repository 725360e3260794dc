// The last release knows nothing of the table that a long run's steps spill to.
import { describe, expect, test } from 'vitest';
import { readStored } from '../../../src/postgres/operator/inspect.js';
import { withLastRelease } from '../../support/last-release.js';
import { reaches } from '../../support/queue.js';
import { BOTH_WAYS, beforeUpgrade, openDatabase, openRollout, resultOf } from './rollout.js';

const JOBS = ['long', 'piece'];

/** The release for each of the thirty steps, when the two take turns of `length` steps. */
const turns = (releases, length) => Array.from({ length: 30 }, (_, n) => releases[Math.floor(n / length) % 2]);
const eachOnce = (by) => by.map((release, n) => `${n} by ${release}`);
const names = (count) => Array.from({ length: count }, (_, n) => `s${n}`);
const savedBy = async ({ db }, id) => (await readStored(db, id)).steps.map(({ step }) => step.name);

describe.runIf(withLastRelease)('a chain of thirty steps of 4 kB', () => {
  test('that the last release began before the upgrade repeats no step', async () => {
    const database = await openDatabase(JOBS);
    const { last } = await beforeUpgrade(database);
    const by = turns(['last', 'today'], 20);
    const id = await last.push('long', { by, holds: 10, spawns: 15 });
    await expect.poll(database.ledger).toContain('10 by last');
    const today = await database.upgrade();
    await database.startWorker('today');
    await database.open();
    expect(await resultOf(today, id)).toEqual({ pieces: [1, 2], whole: 29, previous: 0 });
    expect(await database.ledger()).toEqual(eachOnce(by));
  });

  describe.each(BOTH_WAYS)('that %s shares with %s', (first, second) => {
    async function openBoth() {
      const rollout = await openRollout('made today', JOBS);
      await rollout.startWorker('today');
      return rollout;
    }

    test('repeats no step, and is whole in ctx.previous', async () => {
      const { today, sql, ledger, open } = await openBoth();
      const by = turns([first, second], 7);
      const id = await today.push('long', { by, holds: 17, spawns: 13 });
      await expect.poll(ledger).toContain(`17 by ${first}`);
      expect(await sql`select from pushpop.spilled_steps`).toHaveLength(17);
      expect(await savedBy(today, id)).toEqual(names(17));
      await open();
      expect(await resultOf(today, id)).toEqual({ pieces: [1, 2], whole: 29, previous: 0 });
      expect(await savedBy(today, id)).toEqual(names(30));

      const nextBy = turns([first, second], 15);
      expect(await resultOf(today, await today.push('long', { by: nextBy }))).toMatchObject({ previous: 29 });
      expect(await ledger()).toEqual([...eachOnce(by), ...eachOnce(nextBy)]);
      expect(await sql`select from pushpop.spilled_steps`).toHaveLength(0);
    });

    test('repeats no step when it is retried, after a subtask has failed and after a step has', async () => {
      const rollout = await openBoth();
      const by = turns([first, second], 7);
      const id = await rollout.today.push('long', { by, spawns: 10, pieceFails: true, fails: 24 });
      for (const [saved, release] of [
        [11, first],
        [24, second],
      ]) {
        await reaches(rollout.today, id, 'failed');
        expect(await savedBy(rollout.today, id)).toEqual(names(saved));
        expect(await rollout[release].retry(id)).toBe(true);
      }
      expect(await resultOf(rollout.today, id)).toEqual({ pieces: [1, 2], whole: 29, previous: 0 });
      expect(await rollout.ledger()).toEqual(eachOnce(by));
    });
  });
});
