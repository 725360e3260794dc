// Runs a job's steps in order, from the first that has no saved response.
import { PermanentError } from '../core/errors.js';
import { show } from '../core/text.js';
import type { Attempt, Committer } from '../worker/attempt.js';
import { callHandler } from '../worker/commit-with.js';
import type { Run } from '../worker/run.js';
import { checkRunSize, type SavedStep } from '../worker/saved.js';
import { isDecided, saveStep, stepRecord } from '../worker/saving.js';
import { decodeValue, encodeValue } from '../worker/values.js';
import { calledResult, reviewSubtasks } from '../worker/verdict.js';
import { alertOf, dueOf, mayWatch, startWatching } from './alerts.js';
import { checkForm } from './changed.js';
import { JobContext, responsesOf } from './context.js';
import type { JobDefinition, StepDefinition } from './definition.js';
import { Handover } from './handover.js';
import { Previous } from './previous.js';
import type { Responses } from './step.js';
import { mayReadPrevious } from './traits.js';

/** The name under which a webhook's value is among the responses. */
export const WEBHOOK = 'webhook';

/** What `call` returns, to say that its response is its subtask's result. */
export const RESULT_OF_SUBTASK = Symbol.for('pushpop.resultOfSubtask');

/** Beyond this, a response is decoded only when a step reads it, so that a step's cost does not grow with the run. */
const EAGER_BYTES = 8192;

/** The place of the step after the last saved one, which is found by name. */
function resumeAt(job: JobDefinition, saved: readonly SavedStep[]): number {
  const last = saved.at(-1);
  if (!last) return 0;
  const index = job.steps.findIndex(({ name }) => name === last.name);
  if (index < 0 && last.name !== WEBHOOK) {
    throw new PermanentError(
      `this run stopped after step ${show(last.name)}, which the job no longer has. Put that step back and retry the run.`,
    );
  }
  return decodeValue(last.response) === false ? job.steps.length : index + 1;
}

/** The run's input: its payload as the schema gives it, or a webhook's value that JSON could not hold. */
export async function inputOf(job: JobDefinition, run: Run): Promise<unknown> {
  const [first] = run.saved.steps;
  if (first?.name === WEBHOOK) return decodeValue(first.response);
  return run.input(job.validate);
}

/** What the step that has returned `value` saves: its response as stored, and whether a subtask is yet to give that. */
export function responseOf(name: string, value: unknown): { response: string; call?: true } {
  const call = value === RESULT_OF_SUBTASK || undefined;
  return { response: encodeValue(`the response of step ${show(name)}`, call ? undefined : value), call };
}

function recordOf(attempt: Attempt, name: string, value: unknown, { final = true } = {}): string {
  const { saved } = attempt.run;
  const { response, call } = responseOf(name, value);
  checkRunSize(name, saved.steps.length + 1, saved.bytes + Buffer.byteLength(response));
  if (!call && final) attempt.worker.observer.onStep?.(attempt, value);
  return stepRecord(attempt, name, response, { call });
}

const savesStep: Committer = (attempt, value, send) =>
  send(attempt.run.saving([recordOf(attempt, attempt.step as string, value, { final: false })]));

async function argumentsFor(job: JobDefinition, run: Run, step: string): Promise<[unknown, Responses]> {
  // A call that is made again does not see itself.
  const steps =
    run.saved.steps.at(-1)?.name === step ? run.saved.steps.filter(({ name }) => name !== step) : run.saved.steps;
  const saved = responsesOf(steps, run.saved.bytes > EAGER_BYTES);
  const last = steps.at(-1);
  if (dueOf(run)?.again === false) return [last && saved[last.name], saved];
  // A webhook's value is among the saved steps only when JSON could not hold it as the payload.
  const needsInput = !last || (job.webhook !== undefined && !Object.hasOwn(saved, WEBHOOK));
  const input = needsInput && (await run.input(job.validate));
  return [
    last ? saved[last.name] : input,
    needsInput && job.webhook
      ? Object.defineProperties({ [WEBHOOK]: input }, Object.getOwnPropertyDescriptors(saved))
      : saved,
  ];
}

/** A deploy may have moved steps about. One that is saved never runs again, wherever it now stands. */
function remainingSteps(job: JobDefinition, run: Run): StepDefinition[] {
  const { steps } = run.saved;
  const saved = new Set(steps.map(({ name }) => name));
  const due = dueOf(run);
  if (due && !saved.has(due.step)) {
    const start = job.steps.findIndex(({ name }) => name === due.step);
    const alert = alertOf(job.steps[start]);
    return alert && (due.again || alert.noData !== undefined) ? job.steps.slice(start) : [];
  }
  return job.steps.slice(resumeAt(job, steps)).filter(({ name }) => !saved.has(name));
}

/** The steps to run now, once the subtasks of the last saved one have been dealt with. Undefined if none may start. */
async function afterSubtasks(job: JobDefinition, attempt: Attempt): Promise<StepDefinition[] | undefined> {
  const { run, worker } = attempt;
  const remaining = remainingSteps(job, run);
  attempt.step = remaining[0]?.name;
  const last = run.saved.steps.at(-1);
  const end = await reviewSubtasks(attempt, remaining[0]?.tolerant ?? false);
  if (!last?.call || !end) return remaining;
  if (end === 'again') return [...job.steps.filter(({ name }) => name === last.name), ...remaining];

  const result = await calledResult(worker, end);
  attempt.begin(last.name);
  return (await saveStep(attempt, recordOf(attempt, last.name, result))) ? remainingSteps(job, run) : undefined;
}

export async function runSteps(job: JobDefinition, attempt: Attempt): Promise<unknown> {
  const { run } = attempt;
  checkForm(run, 'chain');
  const remaining = await afterSubtasks(job, attempt);
  if (!remaining) return undefined;
  const previous = new Previous(attempt);
  const handover = new Handover(
    attempt,
    remaining.map(({ name }) => name),
  );

  const due = dueOf(run);
  const alert = run.saved.spoke || due ? -1 : remaining.findIndex(alertOf);
  if (alert >= 0 && run.saved.steps.every(({ name }) => name === WEBHOOK) && mayWatch(attempt))
    await startWatching(job, attempt);

  for (const [index, step] of remaining.entries()) {
    attempt.checking = index <= alert ? 'surely' : undefined;
    if (attempt.checking && run.extra.kept) attempt.number += run.kept.get('tries') ?? 0;
    if (attempt.stepIn && !alertOf(step)?.quick) {
      await attempt.stepIn();
      if (attempt.worker.stopping) attempt.intent = { status: 'released' };
    }
    if (mayReadPrevious(step.run, 2)) await previous.load();
    if (isDecided(attempt)) return undefined;
    handover.enter(step.name);
    attempt.begin(step.name);
    attempt.plugin = (step.run as { stepName?: string }).stepName;
    const [response, responses] = await argumentsFor(job, run, step.name);
    // After a stall, another worker may have run this step already.
    attempt.checkLease();
    if (isDecided(attempt)) return undefined;
    const ctx = new JobContext(attempt, step.name, previous);
    const work = () => callHandler(attempt, step.name, savesStep, () => step.run(response, responses, ctx));
    const value = await (run.aroundStep ? run.aroundStep(step.name, ctx, work) : work());
    if (isDecided(attempt)) return undefined;

    const record = recordOf(attempt, step.name, value);
    if (!due && !attempt.subtasks && !attempt.commitment && (value === false || step === remaining.at(-1))) {
      attempt.intent = { status: 'completed', result: value, step: record };
      return value;
    }
    handover.leave(step.name);
    if (alertOf(remaining[index + 1])?.quick && !attempt.transaction) attempt.stepAside?.();
    if (!(await saveStep(attempt, record))) return undefined;
    if (value === false) break;
  }

  const last = run.saved.steps.at(-1);
  if (!last) return undefined;
  // A run that began at its alert is no previous run for the steps before that.
  attempt.intent = { status: 'completed', result: undefined, step: due ? undefined : '' };
  return decodeValue(last.response);
}
