import { randomInt } from 'node:crypto';
import { after } from '../core/timers.js';
import { TREE, withoutBlocking } from '../queue/locks.js';
import { asPreview, insert, prepare } from '../queue/push.js';
import type { MessageInfo } from '../queue/read.js';
import { statementsOn } from '../queue/statements.js';
import { cancelReserved } from '../queue/upkeep.js';
import type { Queue, WorkOptions } from '../worker/api.js';
import type { Definition, Observer } from '../worker/attempt.js';
import { Loop } from '../worker/loop.js';
import { readWorkOptions } from '../worker/options.js';
import { stopOnSignals } from '../worker/signals.js';

/** A single run waits this long for a delay or a limit. One that would wait longer is cancelled. */
const PATIENCE = 10_000;

/**
 * Runs one message of `definition` now, with its subtasks, reserved so that no other worker takes it, and with no retries.
 * `definitions` has the handlers that its subtasks may need. Resolves to the message as it stood when the run was over.
 */
export async function runOnce(
  queue: Queue,
  definitions: readonly Definition[],
  {
    definition,
    payload,
    observer,
    ...options
  }: { definition: Definition; payload: unknown; observer?: Observer } & WorkOptions,
): Promise<MessageInfo> {
  const settings = readWorkOptions(options);
  const reservation = randomInt(1, 2 ** 31);
  const message = prepare(definition.topic, payload, {});
  const [id = ''] = await insert(statementsOn(queue.db), [settings.preview ? asPreview(message) : message], {
    reservation,
  });
  const loop: Loop = new Loop(queue, definitions, settings, {
    ...observer,
    reservation,
    attempts: 1,
    untilIdle: PATIENCE,
    onOutcome(attempt, outcome) {
      observer?.onOutcome?.(attempt, outcome);
      // What a preview pushes runs here too, and may push more for ever.
      if (attempt.run.id === id && outcome.status === 'completed')
        after(PATIENCE, () => loop.stop(settings.grace), { keepAlive: false });
    },
  });

  const finished = loop.done.then(async () => {
    const message = (await queue.find(id)) as MessageInfo;
    await withoutBlocking(queue.db, TREE, (sql) =>
      cancelReserved(sql, reservation, 'jobs:run_once does not wait this long, or was stopped.'),
    );
    return message;
  });
  const unhook = stopOnSignals(() => {
    loop.stop(settings.grace);
    return finished;
  });
  return finished.finally(unhook);
}
