// Takes a function job's steps further. Each try at one is an `Attempt` beside the message's own, so it has the context,
// the time-out, the transaction and the retry rule that a chain's step has.
import { randomInt } from 'node:crypto';
import { SECOND } from '../../core/duration.js';
import { after } from '../../core/timers.js';
import { type ErrorRecord, recordError } from '../../message/errors.js';
import type { SubtasksEnd } from '../../store/held.js';
import { Attempt, type Committer, timedOut } from '../../worker/attempt.js';
import { rollBack } from '../../worker/commit.js';
import { callHandler } from '../../worker/commit-with.js';
import type { Outcome } from '../../worker/outcome.js';
import { perform } from '../../worker/perform.js';
import { checkRunSize, type SavedStep } from '../../worker/saved.js';
import { stepRecord } from '../../worker/saving.js';
import { report, timed } from '../../worker/settle.js';
import { encodeValue } from '../../worker/values.js';
import { calledResult, judge } from '../../worker/verdict.js';
import { otherSignal } from '../changed.js';
import { JobContext } from '../context.js';
import type { Previous } from '../previous.js';
import { responseOf } from '../runner.js';
import type { Clock } from './clock.js';
import type { Journal } from './journal.js';
import { type OpenStep, type Pending, stateOf } from './open-step.js';
import type { Request } from './request.js';
import type { Due } from './waits.js';

/** A quicker step costs no write for its start. */
const ANNOUNCED_AFTER = SECOND;

const NO_RESPONSE = encodeValue('nothing', undefined);

/** What came of taking a step further: its outcome's position or unsaved record, that it waits, or how the whole run ends. */
export type StepResult = number | { record: string } | 'waits' | Outcome;

export class Steps {
  /** The attempts in flight, oldest first. */
  readonly running = new Set<Attempt>();
  /** The keys of the steps that have been signalled, and that the function has not asked for. A deploy may have renamed them. */
  readonly unreached = new Set<string>();

  /** `lastChance` says that nothing waits for the steps any more, and `isLast` that the run may end with this one. */
  constructor(
    readonly journal: Journal,
    readonly clock: Clock,
    readonly previous: Previous,
    readonly lastChance: () => boolean,
    readonly isLast: (key: string) => boolean,
  ) {
    for (const [key, note] of journal.open) if (stateOf(note) === 'signalled') this.unreached.add(key);
  }

  /** Makes the step's next attempt. */
  async attempt(request: Request): Promise<StepResult> {
    if (request.readsPrevious) await this.previous.load();
    const { name } = request;
    const { attempt: own, run } = this.journal;
    if (own.aborted) return own.aborted.outcome;
    const rested = this.journal.open.get(request.key)?.deferred;
    const step = this.#prepare(request);
    let change: Error | undefined;
    const answerTo = (signal: string): string | null | undefined => {
      const { answer, answered = signal } = this.#answerTo(request.key, signal);
      if (answered === signal) return answer;
      change = otherSignal(name, answered, signal);
      throw change;
    };
    step.resumed = { rested, answerTo };
    const ctx = new JobContext(step, name, this.previous);
    const saves: Committer = (_, value, send) =>
      this.journal.saveBy(request.key, this.#finished(request, step, value).record, send);
    const work = () => callHandler(step, name, saves, () => request.work(ctx));
    const call = () => Promise.resolve(run.aroundStep ? run.aroundStep(name, ctx, work) : work());
    const begun = run.saved.steps.length;
    const unannounce = after(ANNOUNCED_AFTER, () => step.commitment || this.#announce(request.key));
    const outcome = await new Promise<Outcome>((resolve) => {
      step.begin(name);
      this.running.add(step);
      this.#showOldest();
      request.scope.runInAsyncScope(perform, null, step, resolve, call);
    });
    unannounce();
    this.running.delete(step);
    this.#showOldest();
    const { commitment } = step;
    commitment?.release();
    if (commitment && (await commitment.committed)) {
      own.worker.observer.onStep?.(step, commitment.value);
      return commitment.stored as Promise<number>;
    }
    try {
      // This error fails the run without passing through the function. The step keeps its signal for a retry.
      if (change) throw change;
      return await this.#settle(request, step, outcome, begun);
    } finally {
      rollBack(step);
    }
  }

  /** Takes up a step whose wait is over. Of those whose subtasks have ended, each is saved before the next. */
  resume({ request, end, late }: Due, queued: () => void): Promise<StepResult> {
    const { pending } = this.journal.note(request.key);
    if (pending && end) return this.#conclude(request, pending, end, queued);
    // The next step is taken up a turn of the event loop later, so that two which end at once keep their order.
    setImmediate(queued);
    return late ? this.#timeOut(request, pending) : this.attempt(request);
  }

  async #conclude(request: Request, pending: Pending, end: SubtasksEnd, queued: () => void): Promise<StepResult> {
    const { journal } = this;
    const { run, attempt } = journal;
    const { extensions, observer } = attempt.worker;
    const { key, name } = request;
    const { response, call, ...fields } = pending;
    try {
      // For a run that 0.2 failed, the retry has left the subtasks to the worker.
      if (journal.note(key).revive) {
        const revived = await extensions.retrySubtasks(run.id, pending.batch);
        journal.note(key).revive = undefined;
        if (revived > 0) return 'waits';
        if (end.first) end.first.replaced = true;
      }
      const verdict = judge(end, call === true);
      if (verdict === 'again') {
        journal.open.set(key, {});
        return this.attempt(request);
      }
      let outcome: Partial<SavedStep> = verdict === 'succeeded' ? { response } : { error: verdict, call, response };
      if (call && verdict === 'succeeded') {
        const result = await calledResult(attempt.worker, end);
        outcome = { response: JSON.parse(responseOf(name, result).response) };
        observer.onStep?.(this.#shown(request), result);
      }
      const record = JSON.stringify({ ...fields, counts: end.counts, ...outcome });
      checkRunSize(name, 0, journal.bytes + Buffer.byteLength(record));
      return journal.save(key, record);
    } finally {
      queued();
    }
  }

  /** Fails a step whose own `timeout` has ended its wait, unless what it called has completed after all. */
  async #timeOut(request: Request, pending: Pending | undefined): Promise<StepResult> {
    const { run, attempt } = this.journal;
    const { store, extensions, writer } = attempt.worker;
    if (pending) {
      const ended = await writer.persistently(async () => {
        await extensions.cancelSubtasks(run.id, pending.batch, 'the step that called it has timed out.');
        return (await store.endedSubtasks(run.id, [pending.batch])).get(pending.batch);
      });
      if (ended && ended.counts.discarded === 0) return this.#conclude(request, pending, ended, () => {});
    }
    const step = this.#shown(request);
    step.waited = pending ? undefined : 'signal';
    return this.#fail(request, step, recordError(timedOut(request.policy?.timeout ?? 0), request.name));
  }

  /** Stores the note of a step that is running, so that its run's page can name it. */
  #announce(key: string): void {
    if (this.journal.attempt.aborted) return;
    this.journal.note(key);
    this.journal.flush().catch(() => {});
  }

  /** Lambda's deadline reads the message's own attempt, which is therefore given the oldest running step's name and start. */
  #showOldest(): void {
    const [oldest] = this.running;
    const { attempt } = this.journal;
    attempt.step = oldest?.step;
    attempt.timer.start(oldest?.timer.beganAt);
  }

  #create({ key, plugin, policy }: Request): Attempt {
    const { journal } = this;
    const { worker, definition, run } = journal.attempt;
    const step = new Attempt(worker, definition, run, policy ? { ...definition, ...policy } : definition, (state) => {
      journal.note(key).state = state;
      return journal.flush();
    });
    const note = journal.open.get(key);
    step.key = key;
    step.restarts = journal.attempt.number - 1;
    step.plugin = plugin;
    step.checking = run.saved.spoke ? undefined : 'maybe';
    step.number = (note?.failures ?? ((step.checking && run.extra.kept && run.kept.get('tries')) || 0)) + 1;
    step.encodedState = note?.state;
    return step;
  }

  /** An attempt that runs nothing, to report a step that has ended while it waited. */
  #shown(request: Request): Attempt {
    const step = this.#create(request);
    step.step = request.name;
    step.timer.start();
    return step;
  }

  #prepare(request: Request): Attempt {
    const step = this.#create(request);
    const { withSubtasks, key } = request;
    if (withSubtasks?.batch && withSubtasks.counts)
      step.reviewed = { mark: withSubtasks.batch, counts: withSubtasks.counts };

    const note = this.journal.open.get(key);
    if (!note) return step;
    const { failures, state, signal, answer = signal ? null : undefined, answered = signal } = note;
    this.journal.open.set(key, { failures, state, answer, answered });
    return step;
  }

  /** The step's note. With no answer, it takes that of a wait for the same signal which the function has not reached. */
  #answerTo(key: string, signal: string): OpenStep {
    const { open } = this.journal;
    const renamed = [...this.unreached].find((each) => open.get(each)?.signal === signal);
    if (renamed !== undefined && open.get(key)?.answer === undefined) {
      Object.assign(this.journal.note(key), { answer: open.get(renamed)?.answer, answered: signal });
      open.delete(renamed);
    }
    return open.get(key) ?? {};
  }

  #record({ name, n, of }: Request, step: Attempt, response: string, more?: Partial<SavedStep>): string {
    const attempt = step.number > 1 ? step.number : undefined;
    return stepRecord(step, name, response, { n: n || undefined, of, attempt, ...more });
  }

  /** The record of a step that has given `value`, and whether a subtask is yet to give its response. */
  #finished(request: Request, step: Attempt, value: unknown): { record: string; call?: true } {
    const { response, call } = responseOf(request.name, value);
    checkRunSize(request.name, 0, this.journal.bytes + Buffer.byteLength(response));
    return { record: this.#record(request, step, response, { call }), call };
  }

  #fail(request: Request, step: Attempt, error: ErrorRecord): Promise<number> {
    step.log.warn(`the step has failed for good: ${error.message}`);
    const { state, answer, answered } = this.journal.open.get(request.key) ?? {};
    const left = state === undefined && answer === undefined ? undefined : { state, answer, answered };
    return this.journal.save(
      request.key,
      this.#record(request, step, NO_RESPONSE, { subtasks: undefined, error, left }),
    );
  }

  /** The time, by the database's clock, after `delay`. */
  async #after(delay: number | null | undefined): Promise<number | undefined> {
    return typeof delay === 'number' ? Math.ceil((await this.clock.now()) + delay) : undefined;
  }

  async #settle(request: Request, step: Attempt, outcome: Outcome, begun: number): Promise<StepResult> {
    const { journal } = this;
    const { attempt: own, run } = journal;
    const { key, policy } = request;
    if (own.aborted) return own.aborted.outcome;

    if (outcome.status === 'completed') {
      // What this throws fails the run directly. The function must not catch a mistake in its own code.
      const { record, call } = this.#finished(request, step, outcome.result);
      try {
        if (!call) own.worker.observer.onStep?.(step, outcome.result);
        if (!step.subtasks && !step.transaction && this.isLast(key)) return { record };
        if (!step.subtasks) return await journal.save(key, record, step);
        const pending = { ...JSON.parse(record), batch: -randomInt(2, 2 ** 31) };
        const failAt = call && policy?.timeout !== undefined && (await this.#after(policy.timeout));
        await journal.spawn(
          key,
          failAt ? { pending, begun, failAt } : { pending, begun },
          pending.batch,
          await step.subtasks.validated(),
          step,
        );
        return 'waits';
      } catch (error) {
        return this.#settle(request, step, step.failure(error), begun);
      }
    }

    rollBack(step);
    const waits = (more: OpenStep): 'waits' => {
      Object.assign(journal.note(key), more, { begun });
      return 'waits';
    };
    if (outcome.status === 'deferred') return waits({ deferred: true, wakeAt: await this.#after(outcome.delay) });
    if (outcome.status === 'waiting' && 'signals' in outcome.on) {
      const [signal] = outcome.on.signals?.keys() ?? [];
      const [wakeAt, failAt] = await Promise.all([this.#after(outcome.on.timeout), this.#after(policy?.timeout)]);
      return waits({
        signal,
        answer: undefined,
        answered: undefined,
        wakeAt,
        failAt: failAt === wakeAt ? undefined : failAt,
      });
    }
    if (outcome.status === 'retrying' && !this.lastChance()) {
      report(step, outcome);
      await own.worker.writer.write(run.lease, {
        kind: 'noted',
        error: { ...timed(step, outcome), attempt: step.number, nonce: randomInt(2 ** 47) },
      });
      return waits({ failures: step.number, wakeAt: await this.#after(outcome.delay) });
    }
    return outcome.status === 'failed' || outcome.status === 'retrying'
      ? this.#fail(request, step, outcome.error)
      : outcome;
  }
}
