// Takes one incident through the levels. Each time that it is woken, it reads how things stand and does what is due.
import { INCIDENT_SIGNAL } from '../../alerts/records.js';
import { MINUTE, SECOND } from '../../core/duration.js';
import { PermanentError } from '../../core/errors.js';
import type { StepContext } from '../../jobs/step.js';
import { recordError } from '../../message/errors.js';
import type { Standing } from '../../store/alerts.js';
import type { Attempt } from '../../worker/attempt.js';
import { isPermanent } from '../../worker/outcome.js';
import { isDecided } from '../../worker/saving.js';
import type { Errand, Ladder } from './options.js';
import { tell } from './tell.js';

/** The `escalate` step's response. */
export interface Escalation {
  /** `skipped` says that another run escalates this incident, or has. */
  outcome: 'acknowledged' | 'recovered' | 'unanswered' | 'skipped';
  /** Who acknowledged it, if that is known. */
  by: string | null;
  /** The numbers and addresses that were reached. */
  told: string[];
}

/** The step's state. A rung is one level in one round. */
interface Progress {
  /** How many rungs have been begun, the first of this try, and when the last began. */
  rung: number;
  first: number;
  at: number;
  /** The sends that are still to be made, when to try those, and how often that has failed. */
  owed: (Errand & { rung?: number })[];
  retryAt: number;
  failures: number;
  /** Why the last one failed. */
  reason?: string;
}

const reached = ({ told }: Standing): Standing['told'] =>
  told.filter(({ status }) => status === 'accepted' || status === 'delivered' || status === 'complained');

function outcomeOf(standing: Standing | null, otherwise: Escalation['outcome']): Escalation {
  const outcome = !standing || standing.over ? 'recovered' : standing.acknowledged ? 'acknowledged' : otherwise;
  const told = standing ? [...new Set(reached(standing).map(({ to }) => to))] : [];
  return { outcome, by: standing?.by ?? null, told };
}

export class Escalator {
  #progress: Progress | undefined;

  constructor(
    readonly attempt: Attempt,
    readonly ctx: StepContext,
    readonly incident: string,
    readonly preview: boolean | undefined,
  ) {
    this.#progress = ctx.state as Progress | undefined;
  }

  async climb({ levels, rounds, rest }: Ladder): Promise<Escalation> {
    // `jobs:run_once --preview` cannot wait, so it shows each level at once.
    const hurried = this.attempt.preview && this.attempt.worker.reservation !== 0;
    for (;;) {
      const standing = await this.#standing(true);
      if (!standing?.own) return outcomeOf(standing, 'skipped');
      if (standing.over || standing.acknowledged) return this.#finish();
      const { now, mutedUntil } = standing;
      const progress = this.#progress ?? (await this.#begin(now, []));
      if (mutedUntil !== null) this.#wait(mutedUntil - now);
      const retryAt = progress.owed.length > 0 ? progress.retryAt : Number.POSITIVE_INFINITY;
      if (retryAt <= now) {
        await this.#sendOwed(progress, standing.message, now);
        continue;
      }

      const { rung, first, at } = progress;
      const { after, errands } = levels[(rung - first) % levels.length] as Ladder['levels'][number];
      const roundOver = rung > first && (rung - first) % levels.length === 0;
      const done = rung - first >= (hurried ? 1 : rounds) * levels.length;
      const heard = reached(standing);
      const missed = rung > first && !heard.some((told) => told.rung === rung - 1);
      const hopeless = done && heard.length === 0 && progress.owed.length === 0;
      const dueAt = hopeless || hurried ? now : at + (roundOver ? rest : missed ? 0 : after);
      if (dueAt > now) this.#wait(Math.min(dueAt, retryAt) - now);
      if (done) return heard.length > 0 ? this.#finish() : this.#giveUp(progress);

      const owed = [...(roundOver ? [] : progress.owed), ...errands.map((errand) => ({ ...errand, rung }))];
      await this.#save({ ...progress, rung: rung + 1, at: now, owed, retryAt: now });
    }
  }

  /** Tells those who were reached that it is over. Whoever was phoned gets a text, which wakes nobody. */
  async recover(message: string): Promise<Escalation> {
    const standing = await this.#standing();
    const all = standing ? reached(standing) : [];
    const people = new Map<string, Errand>(
      all.map(({ to, channel }) => [to, { to, channel: channel === 'email' ? 'email' : 'sms' }]),
    );
    if (people.size === 0) return outcomeOf(standing, 'recovered');
    const progress = this.#progress ?? (await this.#begin(0, [...people.values()]));
    const failure = await this.#sendOwed(progress, message, 0);
    if (failure) throw failure.error;
    return outcomeOf(standing, 'recovered');
  }

  /** One person's failure keeps nobody else from being told. Gives the last failure that may pass. */
  async #sendOwed(before: Progress, message: string, now: number): Promise<{ error: unknown } | undefined> {
    const { attempt, ctx, incident, preview } = this;
    let [progress, failure]: [Progress, { error: unknown } | undefined] = [before, undefined];
    for (const errand of before.owed) {
      try {
        await tell(attempt, ctx, errand, { incident, rung: errand.rung, message, preview });
      } catch (error) {
        if (isDecided(attempt)) throw error;
        progress = { ...progress, reason: recordError(error).message };
        ctx.log.warn(`could not reach ${errand.to}: ${progress.reason}`);
        if (!isPermanent(error)) {
          failure = { error };
          continue;
        }
      }
      progress = await this.#save({ ...progress, owed: progress.owed.filter((each) => each !== errand) });
    }
    if (!failure) return undefined;
    const pause = Math.min(5 * MINUTE, 15 * SECOND * 2 ** progress.failures);
    await this.#save({ ...progress, retryAt: now + pause, failures: progress.failures + 1 });
    return failure;
  }

  /** While a send may yet succeed, the step's own retries go on with it. A retry by hand starts from the first level. */
  async #giveUp(progress: Progress): Promise<never> {
    const message = `escalate: nobody was reached${progress.reason ? `: ${progress.reason}` : '. Its deliveries say why.'}`;
    const passing = progress.owed.length > 0;
    await this.#save(passing ? { ...progress, retryAt: 0 } : { ...progress, first: progress.rung, reason: undefined });
    if (!passing) await this.#standing(false);
    throw passing ? new Error(message) : new PermanentError(message);
  }

  async #finish(): Promise<Escalation> {
    return outcomeOf(await this.#standing(false), 'unanswered');
  }

  #begin(at: number, owed: Errand[]): Promise<Progress> {
    return this.#save({ rung: 0, first: 0, at, owed, retryAt: 0, failures: 0 });
  }

  async #save(progress: Progress): Promise<Progress> {
    await this.ctx.setState(progress);
    this.#progress = progress;
    return progress;
  }

  #standing(escalating?: boolean): Promise<Standing | null> {
    const { writer, extensions } = this.attempt.worker;
    return writer.persistently(() => extensions.alerts.standing(this.incident, this.ctx.id, escalating));
  }

  #wait(timeout: number): never {
    this.attempt.waited = 'signal';
    const signals = new Map([[INCIDENT_SIGNAL + this.incident, null]]);
    return this.attempt.leave({ status: 'waiting', on: { signals, timeout, step: this.ctx.step } });
  }
}
