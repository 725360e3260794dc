import { randomUUID } from 'node:crypto';
import { MINUTE } from '../core/duration.js';
import { pauseAfter } from '../core/timers.js';
import type { FleetLimit } from '../store/extensions.js';
import { START_WITHIN } from '../store/held.js';
import { Attempt, type Definition, type WorkerState } from './attempt.js';
import type { Claim } from './lease.js';
import { fleetLimit } from './policy.js';
import { Run } from './run.js';

/** A worker fetches ahead only what it expects to start within this many milliseconds. */
const HORIZON = 50;
const MOST_AHEAD = 3000;
/** Nor more than the database can claim in this long, since what comes too late to start must be handed back. */
const CLAIM_WITHIN = START_WITHIN / 2;
/** The time of a smaller claim says little of what each message adds. */
const FEW = 50;

/** One topic in one worker: how fast it goes, and so how much of it to claim. */
export class Fetcher {
  readonly topic: string;
  readonly leaseMs: number;
  /** After a claim that found nothing though the topic seemed due (its rows were locked), when to try again. */
  retryAt = 0;
  /** Whether the last claim brought a suspect. More may follow, so the next takes one message. */
  sawSuspect = false;
  /** How many of its claims or polls have failed in a row. */
  failures = 0;
  readonly limited: boolean;
  /** The shorter period of its rates, if it has any. */
  readonly #period: number | undefined;
  #misses = 0;
  #averageMs = 0;
  #samples = 0;
  #roundTrip = 0;
  #quickestClaim = Number.POSITIVE_INFINITY;
  /** What each message has lately added to the time of a claim. */
  #claimMs = 0;

  constructor(
    readonly worker: WorkerState,
    readonly definition: Definition,
    readonly concurrency: number,
    readonly attempts: number,
    defaultLease: number,
    readonly onFailure: readonly string[],
  ) {
    this.topic = definition.topic;
    this.limited = fleetLimit(definition, 0) !== undefined;
    const periods = [definition.rate?.ms ?? [], definition.perTenant?.rate?.ms ?? []].flat();
    this.#period = periods.length > 0 ? Math.min(...periods) : undefined;
    this.leaseMs = definition.lease ?? defaultLease;
  }

  /**
   * How long after a rate-limited claim is sent its messages may still start. The rate's window is widened to match.
   * A message that misses it has spent its share of the rate, so a long window gets more.
   */
  get #slack(): number {
    return Math.max(50, Math.min(10_000, (this.#period ?? 0) / 50), 3 * this.#roundTrip);
  }

  noteRoundTrip(ms: number): void {
    this.#roundTrip = Math.max(ms, this.#roundTrip * 0.8);
  }

  get limit(): FleetLimit | undefined {
    return fleetLimit(this.definition, this.#slack);
  }

  /** How many to claim beyond those that can start at once. None until the topic has shown that it is quick. */
  get ahead(): number {
    // With one attempt, a crash would fail messages that had never started.
    if (this.limited || this.attempts === 1 || this.#samples === 0) return 0;
    const startable = (this.concurrency * HORIZON) / (this.#averageMs + 0.001);
    const claimable = Math.max(2 * FEW, CLAIM_WITHIN / this.#claimMs);
    // A few quick messages prove little, and two dozen prove enough to take a small backlog in two claims.
    const proven = (this.#samples + 1) ** 2;
    return Math.floor(Math.min(MOST_AHEAD, proven, startable, claimable));
  }

  /** Notes how long a message took to run. */
  measure(ms: number): void {
    this.#samples++;
    this.#averageMs += (ms - this.#averageMs) / Math.min(this.#samples, 20);
  }

  /** Forgets the speed so far, which has proved wrong. */
  reset(): void {
    this.#samples = 0;
  }

  /** Leaves the topic alone for a while. One that took `ms` to be refused gets no more than a twentieth of the time. */
  backOff(ms: number): void {
    this.retryAt = performance.now() + Math.max(pauseAfter(++this.failures), Math.min(20 * ms, MINUTE));
  }

  isBackingOff(now: number): boolean {
    return this.failures > 0 && now < this.retryAt;
  }

  async claim(count: number, bytes: number): Promise<Attempt[]> {
    const { worker, definition, topic, leaseMs, attempts, limit, limited, onFailure } = this;
    const sentAt = performance.now();
    const startBy = sentAt + (this.#period ? this.#slack : leaseMs);
    const claim: Claim = { token: randomUUID(), leaseMs, sentAt, startBy, limited, pace: this };
    const rows = await worker.store.claim(
      { topic, count, bytes, lease: claim.token, leaseMs, attempts, onFailure, timed: definition.kind === 'job' },
      { limit, reservation: worker.reservation, preview: worker.preview },
    );

    const now = performance.now();
    this.noteRoundTrip(now - sentAt);
    this.#quickestClaim = Math.min(this.#quickestClaim, now - sentAt);
    if (rows.length >= FEW) this.#claimMs = (this.#claimMs + (now - sentAt - this.#quickestClaim) / rows.length) / 2;
    this.failures = 0;
    this.#misses = rows.length === 0 ? this.#misses + 1 : 0;
    this.retryAt = this.#misses > 1 ? now + Math.min(250, 2 ** this.#misses) : 0;
    const claimed = rows.map((row) => new Attempt(worker, definition, new Run(claim, row)));
    this.sawSuspect = claimed.some((attempt) => attempt.suspect);
    return claimed;
  }
}
