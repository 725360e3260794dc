import type { TransactionSql } from 'postgres';
import type { ISql, Sql } from '../queue/database.js';

type LastWrite = (tx: ISql) => Promise<boolean>;

const ROLL_BACK = Symbol('roll back');

/** A handler's transaction, held open until the worker knows how the attempt went. */
export class OpenTransaction {
  readonly ready: Promise<TransactionSql>;
  readonly #done: Promise<boolean>;
  #decide: (last: LastWrite) => void = () => {};

  constructor(sql: Sql) {
    const decision = new Promise<LastWrite>((resolve) => {
      this.#decide = resolve;
    });
    let begun: (tx: TransactionSql) => void;
    const opened = new Promise<TransactionSql>((resolve) => {
      begun = resolve;
    });
    this.#done = sql
      .begin(async (tx) => {
        begun(tx);
        if (!(await (await decision)(tx))) throw ROLL_BACK;
        return true;
      })
      .catch((error: unknown) => (error === ROLL_BACK ? false : Promise.reject(error)));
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
