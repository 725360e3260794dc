import type { Sql } from 'postgres';

/** Every cloud starts at this time, so no slot comes by chance. */
export const START = Date.parse('2030-01-07T08:00:00Z');

/** For each copy of a wake-up, how many milliseconds late it is: `[]` is never, `[0, 0]` twice, and `[-1000]` early. */
export type Delivery = number[];

/** The time for the database and the stand-ins alike. It runs as real time does, and can jump forward. */
export class Clock {
  #offset = START - Date.now();
  #timers = new Set<{ at: number; action: () => void }>();
  #pump = setInterval(() => this.#fire(), 10);

  constructor(readonly sql: Sql) {}

  now(): number {
    return Date.now() + this.#offset;
  }

  at(at: number, action: () => void): void {
    if (at <= this.now()) action();
    else this.#timers.add({ at, action });
  }

  /** The database goes first, so that no timer fires before it agrees. */
  async advance(ms: number): Promise<void> {
    await this.sql.unsafe(`create or replace function pushpop._now() returns timestamptz language sql stable
                           as $$ select statement_timestamp() + interval '${this.#offset + ms} milliseconds' $$`);
    this.#offset += ms;
    this.#fire();
  }

  advanceTo(time: string | number): Promise<void> {
    return this.advance(new Date(time).getTime() - this.now());
  }

  stop(): void {
    clearInterval(this.#pump);
  }

  #fire(): void {
    for (const timer of this.#timers) if (timer.at <= this.now() && this.#timers.delete(timer)) timer.action();
  }
}
