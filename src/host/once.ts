import { randomInt } from 'node:crypto';
import { after } from '../core/timers.js';
import type { MessageInfo } from '../message/info.js';
import { asPreview, prepare } from '../message/outgoing.js';
import { cancelReserved } from '../postgres/client/control.js';
import { TREE, withoutBlocking } from '../postgres/driver/locks.js';
import type { Queue, WorkOptions } from '../worker/api.js';
import type { Definition, Observer } from '../worker/attempt.js';
import { Loop } from '../worker/loop.js';
import { readWorkOptions } from '../worker/options.js';
import { stopOnSignals } from './shutdown.js';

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
  const [id = ''] = await queue.store.push([settings.preview ? asPreview(message) : message], {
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
    await withoutBlocking(queue.db, TREE, (db) =>
      cancelReserved(db, reservation, 'jobs:run_once does not wait this long, or was stopped.'),
    );
    return message;
  });
  const unhook = stopOnSignals(() => {
    loop.stop(settings.grace);
    return finished;
  });
  return finished.finally(unhook);
}
