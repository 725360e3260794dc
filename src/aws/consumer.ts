// A consumer's time at work: from taking a place under the cap, to seeing that someone comes after it.
import { SECOND } from '../core/duration.js';
import type { Repeater } from '../core/repeater.js';
import { after } from '../core/timers.js';
import { keepDoing, keepTicking } from '../host/chores.js';
import { knownJobs } from '../host/declare.js';
import type { Project } from '../host/project.js';
import { leave, PRESENCE_MS } from '../postgres/operator/presence.js';
import { hasSubMinuteSlot } from '../postgres/schedules/tick.js';
import { type Hosting, Loop } from '../worker/loop.js';
import { readWorkOptions } from '../worker/options.js';
import { Deadline } from './deadline.js';
import type { Invocation } from './invocation.js';
import { register, report, statesAtWork } from './registry.js';
import { newestRelease } from './release.js';
import { readStatus, recentFailures } from './status.js';
import { uncaught } from './strays.js';
import { emitMetrics } from './telemetry.js';
import { SOON } from './waker.js';

/** Nothing listens on Lambda, so this is how soon a consumer at work sees a push. */
const POLL = 200;
/** An idle consumer stays this long, so that pushes close together share one invocation. */
const LINGER = SECOND;
/** A backlog must last this long before each further consumer is started. */
const BACKLOG = 300;
/** How often it looks for a newer release. */
const RELEASE_CHECK = SECOND;
/** How long its other messages have to finish after an error that nothing caught. */
const LAST_GRACE = 25 * SECOND;

class Consumer {
  readonly #loop: Loop;
  readonly #deadline: Deadline;
  readonly #background: Repeater[];
  #finishing = false;
  #handOverDue = false;
  #oldest = false;
  #activeAt = performance.now();
  #slotSoon = true;
  #backlog = { since: 0, seenAt: Number.NEGATIVE_INFINITY };
  #helperDue = false;
  #reportAt = 0;
  #superseded = false;
  readonly #cutAt: number;

  constructor(
    readonly invocation: Invocation,
    readonly project: Project,
    readonly place: string,
    /** The newest release when it started. */
    readonly release: string,
  ) {
    const { queue } = invocation;
    const jobs = knownJobs(project.definitions);
    this.#deadline = new Deadline(invocation.left);
    this.#cutAt = performance.now() + 2 * this.#deadline.half;
    const settings = readWorkOptions({ ...project.settings, poll: POLL, grace: 0 });
    this.#loop = new Loop(queue, project.definitions, settings, this.#hosting());
    const afterTick = async (dueIn: number | null): Promise<void> => {
      this.#loop.look();
      const soon = dueIn !== null && (dueIn <= SOON || (this.#oldest && (await hasSubMinuteSlot(queue.db, jobs))));
      // The slot that was waited for has only just been pushed.
      if (this.#slotSoon) this.#activeAt = Math.max(this.#activeAt, performance.now() - LINGER + POLL);
      this.#slotSoon = soon;
    };
    this.#background = [
      keepDoing(queue, 'keep in touch with the other consumers', SECOND, () =>
        this.#keepInTouch().then(() => POLL / 2),
      ),
      keepDoing(queue, 'look for a newer release', RELEASE_CHECK, () => this.#yieldToNewer().then(() => RELEASE_CHECK)),
      keepTicking(queue, jobs, SECOND, { after: afterTick }),
    ];
  }

  async work(): Promise<void> {
    const { queue, link } = this.invocation;
    const cancel = after(this.#deadline.half, () => this.#stop());
    const onUncaught = (): void => this.#stop(LAST_GRACE);
    uncaught.addEventListener('abort', onUncaught);
    try {
      const { completed, retrying } = await this.#loop.done;
      if (link)
        emitMetrics(link.deployment, {
          Completed: completed,
          Retried: retrying,
          RecentFailures: await recentFailures(this.invocation),
        });
    } finally {
      cancel();
      uncaught.removeEventListener('abort', onUncaught);
      await Promise.all(this.#background.map((each) => each.stop()));
      await leave(queue.db, this.place);
    }
    await this.#handOver();
  }

  /** Takes no more work. What is running has until the deadline, or for `grace` if that is sooner. */
  #stop(grace = Number.POSITIVE_INFINITY): void {
    this.#loop.stop(Math.min(grace, this.#cutAt - performance.now()));
  }

  /** While this consumer takes work, no other is invoked, and it knows neither the new code nor the new topics. */
  async #yieldToNewer(): Promise<void> {
    if (this.#superseded || (await newestRelease(this.invocation.queue.db)) === this.release) return;
    this.#superseded = true;
    this.#handOverDue = true;
    this.#stop();
  }

  #hosting(): Hosting {
    return {
      untilIdle: SOON,
      stay: () => this.#slotSoon || performance.now() - this.#activeAt < LINGER,
      admit: (attempt) => this.#deadline.admits(attempt),
      cut: (attempt) => (uncaught.aborted ? attempt.failure(uncaught.reason) : this.#deadline.cut(attempt)),
      onStopping: () => {
        this.#finishing = true;
        this.#handOverDue = true;
      },
      onOutcome: () => {
        this.#activeAt = performance.now();
        this.#handOverDue = this.#finishing;
      },
      onBacklog: () => {
        const now = performance.now();
        if (now - this.#backlog.seenAt > POLL + BACKLOG) this.#backlog.since = now;
        this.#backlog.seenAt = now;
        if (now - this.#backlog.since < BACKLOG) return;
        this.#backlog.since = now;
        this.#helperDue = true;
      },
    };
  }

  /** All of this consumer's dealings with the registry happen here, one at a time, so they cannot overtake each other. */
  async #keepInTouch(): Promise<void> {
    const { queue, waker } = this.invocation;
    const handOver = this.#handOverDue;
    this.#handOverDue = false;
    if (handOver || performance.now() >= this.#reportAt) {
      this.#oldest = await report(queue.db, this.place, this.#finishing ? 'finishing' : 'taking');
      this.#reportAt = performance.now() + PRESENCE_MS / 3;
    }
    if (handOver) await this.#handOver();
    if (this.#helperDue && !this.#finishing) await waker?.addConsumer();
    this.#helperDue = false;
  }

  /** Unless another consumer is taking work, and will do this in its turn, arranges for what is due next. */
  async #handOver(): Promise<void> {
    const { queue, waker } = this.invocation;
    if (!waker || (await statesAtWork(queue.db)).includes('taking')) return;
    const { dueIn } = this.#superseded ? { dueIn: 0 } : await readStatus(this.invocation, this.project);
    if (dueIn !== null) await waker.wakeIn(dueIn);
  }
}

/** Works as a consumer until nothing is due or time is short, unless the cap has been reached. */
export async function consume(invocation: Invocation, project: Project): Promise<void> {
  if (project.definitions.length === 0) return;
  const release = await newestRelease(invocation.queue.db);
  const place = await register(invocation.queue.db, invocation.link?.maxConsumers ?? 2 ** 31 - 1);
  if (place !== null) await new Consumer(invocation, project, place, release).work();
}
