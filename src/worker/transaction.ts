import type { TransactionSql } from 'postgres';
import { type ISql, param, promptly, type Sql } from '../queue/database.js';

type LastWrite = (tx: ISql) => Promise<boolean>;

const ROLL_BACK = Symbol('roll back');

const turns = new WeakMap<Sql, { open: number; waiting: (() => void)[] }>();

/** Leaves one of the pool's connections free. Else handlers that each hold one, and query beside it, would wait for ever. */
async function inTurn<T>(sql: Sql, action: () => Promise<T>): Promise<T> {
  const turn = turns.get(sql) ?? { open: 0, waiting: [] };
  turns.set(sql, turn);
  if (turn.open < Math.max(1, sql.options.max - 1)) turn.open++;
  else await new Promise<void>((resolve) => turn.waiting.push(resolve));
  try {
    return await action();
  } finally {
    const next = turn.waiting.shift();
    if (next) next();
    else turn.open--;
  }
}

/**
 * A handler's transaction, held open until the worker knows how the attempt went. It is at read committed, because its
 * last write is to the message's row, which each renewal of the lease changes.
 */
export class OpenTransaction {
  readonly ready: Promise<TransactionSql>;
  readonly #done: Promise<boolean>;
  #decide: (last: LastWrite) => void = () => {};

  /** `preview` is 'alone' for a preview with no real work beside it. */
  constructor(sql: Sql, preview: 'on' | 'alone' | undefined) {
    const decision = new Promise<LastWrite>((resolve) => {
      this.#decide = resolve;
    });
    let begun: (tx: TransactionSql) => void;
    const opened = new Promise<TransactionSql>((resolve) => {
      begun = resolve;
    });
    const hold = async (tx: TransactionSql): Promise<boolean> => {
      // The driver reads dates in no other style. This is not waited for: the handler's queries follow it anyway.
      tx`set local datestyle = 'ISO'`.catch(() => {});
      // So that what the handler's own SQL pushes is a preview too, and it takes or resumes nothing real.
      if (preview) tx`select set_config('pushpop.preview', ${param(tx, preview)}, true)`.catch(() => {});
      begun(tx);
      if (!(await promptly(tx, await decision))) throw ROLL_BACK;
      return true;
    };
    this.#done = inTurn(sql, () => sql.begin('isolation level read committed', hold)).catch((error: unknown) =>
      error === ROLL_BACK ? false : Promise.reject(error),
    );
    this.ready = Promise.race([opened, this.#done.then(() => opened)]);
    this.ready.catch(() => {});
  }

  /** Makes the worker's own write, and commits everything only if that found the lease still held. */
  commit(last: LastWrite): Promise<boolean> {
    this.#decide(last);
    return this.#done;
  }

  async rollBack(): Promise<void> {
    await this.commit(async () => false).catch(() => {});
  }
}
