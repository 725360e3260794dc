import type { Held } from '../store/held.js';
import type { Renewer } from '../store/store.js';
import type { Attempt } from './attempt.js';

/** A renewal takes a run's lines along at most this often, in milliseconds, and takes about this many characters in all. */
const LOG_INTERVAL = 1000;
const MOST_LOGGED = 1_000_000;

/** The leases whose lines go with a renewal now: those that have waited longest, as far as there is room. */
function withLinesDue(claimed: readonly Attempt[], now: number): Set<Held> {
  const sentAt = ({ run: { lease } }: Attempt): number => lease.logs?.sentAt ?? now;
  const waiting = claimed.filter(
    (attempt) => attempt.run.lease.logs?.size && !attempt.over && now - sentAt(attempt) >= LOG_INTERVAL,
  );
  const chosen = new Set<Held>();
  let room = MOST_LOGGED;
  for (const attempt of waiting.sort((a, b) => sentAt(a) - sentAt(b))) {
    if (room <= 0) break;
    chosen.add(attempt.run.lease);
    room -= attempt.run.lease.logs?.size ?? 0;
  }
  return chosen;
}

/** Keeps the leases of a worker's runs alive, and aborts a run as soon as its lease can no longer be counted on. */
export class Heartbeat {
  readonly #renewer: Renewer;
  readonly #held: readonly Attempt[];
  readonly #timer: NodeJS.Timeout;
  #unanswered = 0;

  constructor(renewer: Renewer, held: readonly Attempt[], shortestLease: number) {
    this.#renewer = renewer;
    this.#held = held;
    this.#timer = setInterval(() => this.beat(), Math.min(shortestLease / 12, 2500));
  }

  /** Renews the leases that are due for it, or with `all` every one, which finds those that were cancelled. */
  beat(all = false): void {
    const now = performance.now();
    const due = new Map<string, Attempt>();
    const logging = withLinesDue(this.#unanswered === 0 ? this.#held : [], now);
    for (const attempt of this.#held) {
      attempt.checkLease();
      if (!all && !attempt.run.lease.needsRenewal(now) && !logging.has(attempt.run.lease)) continue;
      attempt.run.lease.renewalSent(now);
      // A worker that stalled past a lease can claim the same message again. Only the newer claim can hold.
      const twin = due.get(attempt.run.id);
      const [older, newer] =
        twin && twin.run.claim.sentAt > attempt.run.claim.sentAt ? [attempt, twin] : [twin, attempt];
      older?.lose();
      due.set(attempt.run.id, newer);
    }
    if (due.size === 0) return;
    const claimed = [...due.values()];
    const leases = claimed.map(({ run }) => run.lease);
    for (const answer of this.#renewer.renew(leases, logging)) void this.#noteAnswer(answer, claimed, now);
  }

  stop(): Promise<void> {
    clearInterval(this.#timer);
    return this.#renewer.close();
  }

  async #noteAnswer(answer: Promise<Set<string> | undefined>, claimed: Attempt[], sentAt: number): Promise<void> {
    this.#unanswered++;
    const held = await answer;
    this.#unanswered--;
    for (const attempt of claimed) {
      if (!held) attempt.run.lease.renewalFailed();
      else if (held.has(attempt.run.id)) attempt.run.lease.renewed(sentAt);
      // Its handler's own transaction may have completed it.
      else if (!attempt.commitment?.ends) attempt.lose();
    }
  }
}
