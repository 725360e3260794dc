// A consumer's time at work: from taking a place under the cap, to seeing that someone comes after it.
import { MINUTE, SECOND } from '../core/duration.js';
import type { Repeater } from '../core/repeater.js';
import { after } from '../core/timers.js';
import { keepDoing, keepTicking } from '../host/chores.js';
import { knownJobs } from '../host/declare.js';
import type { Project } from '../host/project.js';
import { leave, PRESENCE_MS } from '../postgres/operator/presence.js';
import type { Tally } from '../worker/api.js';
import { type Hosting, Loop } from '../worker/loop.js';
import { readWorkOptions } from '../worker/options.js';
import { Deadline } from './deadline.js';
import type { Invocation } from './invocation.js';
import { LINGER, Linger } from './linger.js';
import { type Arrival, register, report } from './registry.js';
import { newestRelease } from './release.js';
import { type Facts, readFacts, readStatus } from './status.js';
import { uncaught } from './strays.js';
import { emitMetrics } from './telemetry.js';
import { soonOf } from './waker.js';

/** This is how soon a consumer at work sees a push, where it cannot listen. */
const POLL = 200;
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
  readonly #linger: Linger;
  #oldest: boolean;
  #slotSoon: boolean;
  #listenDue = true;
  #backlog = { since: 0, seenAt: Number.NEGATIVE_INFINITY };
  #helperDue = false;
  #reportAt = performance.now() + PRESENCE_MS / 3;
  #superseded = false;
  readonly #cutAt: number;

  constructor(
    readonly invocation: Invocation,
    readonly project: Project,
    readonly place: string,
    readonly arrival: Arrival,
  ) {
    const { queue, link } = invocation;
    const { slot } = arrival;
    this.#linger = new Linger(arrival.busy);
    this.#oldest = !arrival.second;
    // With no queue to ring its alarms, it has to find out whether its slots are too close together for them.
    this.#slotSoon = slot !== null && slot <= (link?.queueUrl ? soonOf(link) : MINUTE);
    const { onChange } = queue;
    queue.onChange = async (change) => {
      this.#linger.madeWork();
      await onChange?.(change);
    };
    const jobs = knownJobs(project.definitions);
    this.#deadline = new Deadline(invocation.left);
    this.#cutAt = performance.now() + 2 * this.#deadline.half;
    const settings = readWorkOptions({ ...project.settings, poll: POLL, grace: 0 });
    this.#loop = new Loop(queue, project.definitions, settings, this.#hosting());
    const afterTick = async (dueIn: number | null): Promise<void> => {
      const mayStay = dueIn !== null && !link?.queueUrl && this.#oldest;
      this.#slotSoon =
        dueIn !== null && (dueIn <= soonOf(link) || (mayStay && (await readFacts(invocation, project)).staysAwake));
      this.#loop.look();
    };
    const first = this.#slotSoon ? 0 : Math.min(SECOND, slot ?? SECOND);
    const keepInTouch = (): Promise<number> => this.#keepInTouch().then(() => POLL / 2);
    const yieldToNewer = (): Promise<number> => this.#yieldToNewer().then(() => RELEASE_CHECK);
    // Most consumers have left before any of these has had to ask the database for anything.
    this.#background = [
      keepDoing(queue, 'keep in touch with the other consumers', SECOND, keepInTouch, POLL / 2),
      keepDoing(queue, 'look for a newer release', RELEASE_CHECK, yieldToNewer, RELEASE_CHECK),
      keepTicking(queue, jobs, SECOND, { first, after: afterTick }),
    ];
  }

  async work(): Promise<void> {
    const { queue, link } = this.invocation;
    const cancel = after(this.#deadline.half, () => this.#stop());
    const onUncaught = (): void => this.#stop(LAST_GRACE);
    uncaught.addEventListener('abort', onUncaught);
    let tally: Tally;
    try {
      tally = await this.#loop.done;
    } finally {
      cancel();
      uncaught.removeEventListener('abort', onUncaught);
      await Promise.all(this.#background.map((each) => each.stop()));
      await leave(queue.db, this.place);
    }
    const facts = await readFacts(this.invocation, this.project);
    if (link)
      emitMetrics(link.deployment, {
        Completed: tally.completed,
        Retried: tally.retrying,
        RecentFailures: facts.failures,
      });
    await this.#handOver(facts);
  }

  /** Takes no more work. What is running has until the deadline, or for `grace` if that is sooner. */
  #stop(grace = Number.POSITIVE_INFINITY): void {
    this.#loop.stop(Math.min(grace, this.#cutAt - performance.now()));
  }

  /** While this consumer takes work, no other is invoked, and it knows neither the new code nor the new topics. */
  async #yieldToNewer(): Promise<void> {
    if (this.#superseded || (await newestRelease(this.invocation.queue.db)) === this.arrival.release) return;
    this.#superseded = true;
    this.#handOverDue = true;
    this.#stop();
  }

  #hosting(): Hosting {
    return {
      untilIdle: soonOf(this.invocation.link),
      stay: () => {
        this.#linger.idle();
        return this.#slotSoon || this.#linger.stays;
      },
      admit: (attempt) => {
        if (attempt.number === 1 && attempt.run.savedSize === 0) this.#linger.arrived();
        return this.#deadline.admits(attempt);
      },
      cut: (attempt) => (uncaught.aborted ? attempt.failure(uncaught.reason) : this.#deadline.cut(attempt)),
      onStopping: () => {
        this.#finishing = true;
        this.#handOverDue = true;
      },
      onOutcome: (_, { status }) => {
        if (status === 'waiting' || status === 'deferred' || status === 'failed') this.#linger.madeWork();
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
    if (handOver) await this.#handOver(await readFacts(this.invocation, this.project));
    if (this.#listenDue && !this.#finishing) {
      this.#listenDue = false;
      await this.invocation.listen((topic) => this.#loop.notify(topic));
      this.#loop.look();
    }
    if (this.#helperDue && !this.#finishing) await waker?.addConsumer();
    this.#helperDue = false;
  }

  /** Unless another consumer is taking work, and will do this in its turn, arranges for what is due next. */
  async #handOver(facts: Facts): Promise<void> {
    const { waker } = this.invocation;
    if (!waker || facts.taking) return;
    const { dueIn } = this.#superseded ? { dueIn: 0 } : await readStatus(this.invocation, this.project, facts);
    if (dueIn !== null) await waker.wakeIn(dueIn);
  }
}

/** Works as a consumer until nothing is due or time is short, unless the cap has been reached. */
export async function consume(invocation: Invocation, project: Project): Promise<void> {
  if (project.definitions.length === 0) return;
  const { queue, link } = invocation;
  const cap = link?.maxConsumers ?? 2 ** 31 - 1;
  // It takes a while to be invoked, so a push that came a second before this one's is older than that by now.
  const arrival = await register(queue.db, cap, knownJobs(project.definitions), LINGER + POLL);
  if (arrival.place !== null) await new Consumer(invocation, project, arrival.place, arrival).work();
}
