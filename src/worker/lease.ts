import { LogBuffer, type Unstored } from '../message/log-lines.js';
import type { Held } from '../store/held.js';

/** The terms of the claim that took a message. Times are on this process's monotonic clock. */
export interface Claim {
  token: string;
  leaseMs: number;
  sentAt: number;
  /** The latest start that a rate limit has allowed for. */
  startBy: number;
  /** Whether the topic has a limit across all workers. */
  limited: boolean;
  /** What learns how fast the topic goes. */
  pace: { measure(ms: number): void; reset(): void };
}

/** A worker's hold on one message, and how long it can be counted on. */
export class Lease implements Held {
  readonly token: string;
  readonly ms: number;
  /** Only declared, so that a message that logs nothing has no such field. */
  declare logs?: LogBuffer;
  #expiresAt: number;
  #renewAt: number;

  constructor(
    readonly id: string,
    { token, leaseMs, sentAt }: Claim,
  ) {
    this.token = token;
    this.ms = leaseMs;
    this.#expiresAt = sentAt + leaseMs;
    this.#renewAt = sentAt + leaseMs / 4;
  }

  /** Keeps a line for the next write under this lease. */
  log(line: Unstored): void {
    this.logs ??= new LogBuffer();
    this.logs.add(line);
  }

  /** Whether no other worker can have the message at `now`. */
  holds(now: number): boolean {
    return now < this.#expiresAt;
  }

  needsRenewal(now: number): boolean {
    return now >= this.#renewAt;
  }

  renewalSent(now: number): void {
    this.#renewAt = now + this.ms / 4;
  }

  renewalFailed(): void {
    this.#renewAt = 0;
  }

  /** Counts from when the renewal was sent, since the database's clock started no earlier. */
  renewed(sentAt: number): void {
    this.#expiresAt = Math.max(this.#expiresAt, sentAt + this.ms);
  }

  lost(): void {
    this.#expiresAt = 0;
  }
}
