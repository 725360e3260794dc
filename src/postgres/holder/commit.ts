// The changes to a held message that take several statements.

import type { Change, CombinedSave } from '../../store/extensions.js';
import type { Held, Parking } from '../../store/held.js';
import { lockTimeoutFor } from '../client/push.js';
import type { Connection } from '../driver/connection.js';
import { promptly } from '../driver/connection.js';
import type { Database } from '../driver/database.js';
import { withoutBlocking } from '../driver/locks.js';
import { forgetHeard } from './signals.js';
import { park, spawn } from './subtasks.js';
import { applyOne, storedSerial } from './write.js';

const ROLL_BACK = Symbol('roll back');

async function saveCombined(tx: Connection, held: Held, combined: CombinedSave): Promise<boolean> {
  const { save, spawns, reservation, heard, ending } = combined;
  if (spawns.length + heard.length > 0) {
    const stored = await storedSerial(tx, held);
    if (stored === undefined) return false;
    // An earlier write may have pushed them, though its answer has not come.
    const unpushed = spawns.filter(({ serial }) => serial > stored);
    if (unpushed.length > 0) await spawn(tx, held.id, unpushed, reservation);
    if (heard.length > 0) await forgetHeard(tx, held.id, heard);
  }
  return (await applyOne(tx, held, save)) && (!ending || applyOne(tx, held, ending));
}

/** Resolves to false if the lease is lost, and `tx` must then roll back. */
export function writeChange(tx: Connection, held: Held, change: Change): Promise<boolean> {
  if (change.kind === 'parked') return park(tx, held, change);
  return change.kind === 'combined' ? saveCombined(tx, held, change) : applyOne(tx, held, change);
}

/** Makes the change in a transaction of its own, and resolves to whether the lease still held. */
export function commitChange(db: Database, held: Held, change: Parking | CombinedSave): Promise<boolean> {
  const pushed = change.kind === 'parked' ? change.subtasks : change.spawns.flatMap(({ subtasks }) => subtasks);
  const commitIfHeld = async (tx: Connection): Promise<boolean> =>
    (await promptly(tx, () => writeChange(tx, held, change))) || Promise.reject(ROLL_BACK);
  return withoutBlocking(db, lockTimeoutFor(pushed), (db) => db.together(commitIfHeld)).catch((error: unknown) =>
    error === ROLL_BACK ? false : Promise.reject(error),
  );
}
