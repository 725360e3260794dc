// Parents with many subtasks, some with subtasks of their own, that are cancelled while these start and end.
import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'pushpop';
import { type Kind, many, PERSISTENT, rowsOf, together, unlessFault } from '../kind.js';

const branch = task(
  'branch',
  async ({ root, twigs }, ctx) => {
    many(twigs, () => ctx.subtask({ root, twigs: 0 }, { task: branch }));
    await sleep(20);
  },
  PERSISTENT,
);

function grow(count, ctx) {
  many(count, (n) =>
    ctx.subtask({ root: ctx.id, twigs: n % 10 ? 0 : 3 }, { task: branch, delay: n % 50 === 49 ? 1000 : 0 }),
  );
}

/** A standby may be behind, so it gives no rows. */
const liveBranches = (sql, root) => sql`
  select id::text from pushpop.live
  where topic = 'branch' and payload->>'root' = ${root} and not pg_is_in_recovery() order by id`;

/** On a busy machine this wait spans several faults, and a round that each of them ended would seldom get to cancel. */
const hasBegun = (sql, root) =>
  sql`select from pushpop.messages where parent_id = ${root} and state <> 'ready' limit 1`.then(
    (rows) => rows.length > 0,
    unlessFault,
  );

async function growAndCancel({ queue, push, note, random }) {
  const cancel = async (id) => {
    note('cancelling', id);
    const found = await queue.cancel(id);
    note('cancelled', id, found);
    return found;
  };
  const [root] = await push('tree', [{ payload: 50 + random(150) }]);
  // Most are cancelled in full flow, and the rest at about the time that they make their subtasks.
  if (random(4) > 0) while (!(await hasBegun(queue.sql, root))) await sleep(100);
  await sleep(random(50));
  // Cancelling a subtask goes up to its parent, while cancelling the parent comes down.
  const [first] = await liveBranches(queue.sql, root);
  const [found] = await together([cancel(root), first && cancel(first.id)]);
  if (found) note('outlived', root, (await liveBranches(queue.sql, root)).length);
  await sleep(1000);
}

export const cancels: Kind = {
  define: () => [task('tree', grow, PERSISTENT), branch],

  produce: (producer) => together(many(3, () => growAndCancel(producer))),

  ends: { tree: ['completed', 'discarded'] },

  *check({ lines, history }) {
    for (const [id, found] of lines('cancelled')) {
      const { state, topic } = history.get(id) ?? {};
      // A branch that was not found may have gone with its tree.
      if (found ? state !== 'discarded' : topic === 'tree' && state !== 'completed')
        yield `cancel: it returned ${found} for ${id}, which is ${state}`;
    }
    for (const [id, count] of lines('outlived'))
      if (count > 0) yield `cancel: ${count} subtasks of ${id} had not ended when it returned`;

    const asked = new Set(lines('cancelling').map(([id]) => id));
    const doomed = (id) => Boolean(id) && (asked.has(id) || doomed(history.get(id)?.parent));
    for (const { id, state } of history.values())
      if (state === 'discarded' && !doomed(id)) yield `cancel: ${id} was discarded, though nobody cancelled it`;
  },

  count: ({ lines, history }) => ({
    cancels: lines('cancelled').filter(([, found]) => found).length,
    cancelledSubtasks: rowsOf(history, 'branch').filter(({ state }) => state === 'discarded').length,
  }),
};
