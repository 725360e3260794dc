// Where a run's time went, worked out from what is stored anyway: its steps, its errors and its own three times.
import { ENDED } from '../../message/info.js';
import type { StepSubtasks, Stored } from '../../postgres/operator/inspect.js';
import type { SavedStep } from '../../worker/saved.js';

export type StretchKind = 'running' | 'queued' | 'retry' | 'sleep' | 'signal' | 'subtasks' | 'failed' | 'other';

/** A stretch of a run, in milliseconds since 1970. Waits never overlap anything; a function job's steps may. */
export interface Stretch {
  kind: StretchKind;
  start: number;
  end: number;
  /** The step that ran, or that was waited for. */
  step?: string;
  attempt?: number;
  /** Its place among the stored steps, or among the errors. */
  saved?: number;
  error?: number;
  /** Set when an attempt's start is not known, so that it may include a wait. */
  rough?: boolean;
  /** For a wait for subtasks: how many of them have failed. */
  failures?: number;
  /** Whether it is still going on. */
  open?: boolean;
}

/** Something that ends a wait: work, or the end of the run. `before` is what it is known to have waited for. */
interface Mark extends Omit<Stretch, 'kind' | 'start'> {
  start: number | undefined;
  work: boolean;
  before?: StretchKind;
  /** What the run waits for after it, and until when if that is known. */
  after?: { kind: StretchKind; until?: number; failures?: number };
}

type Run = Stored<SavedStep>;

/** Release 0.2 does not mark a sleep, which then has only its name to show for it. */
const slept = ({ slept, name }: SavedStep): boolean => slept ?? /^sleep\b/.test(name);

function stepMarks({ steps, openSubtasks }: Run, batches: StepSubtasks[]): Mark[] {
  const byStep = new Map(batches.map((batch) => [batch.step, batch]));
  return (steps ?? []).map(({ at, attempt, step }, saved) => {
    const end = Date.parse(at);
    // A function job saves a step once its subtasks have ended, and a chain does so as it makes them.
    const before = step.batch ? 'subtasks' : step.signalled ? 'signal' : slept(step) ? 'sleep' : undefined;
    const batch = byStep.get(step.batch ?? saved + 1);
    const unfinished = Boolean(openSubtasks) && saved + 1 === steps?.length;
    const until = batch && !unfinished ? Date.parse(batch.endedAt) : Number.POSITIVE_INFINITY;
    const after =
      step.subtasks && !step.batch ? ({ kind: 'subtasks', until, failures: batch?.failed } as const) : undefined;
    return {
      start: end - step.ms,
      end,
      work: true,
      step: step.name,
      attempt: step.attempt ?? attempt,
      saved,
      before,
      after,
    };
  });
}

function errorMarks({ errors, timings, steps }: Run): Mark[] {
  const failedSteps = new Set((steps ?? []).flatMap(({ step }) => (step.error ? [step.name] : [])));
  return errors.map(({ at, attempt, step, code }, error) => {
    const [end, { ms, delay, was }] = [at.getTime(), timings[error] ?? {}];
    if (was === 'running') return { start: undefined, end, work: true, attempt };
    if (was) return { start: end, end, work: false, before: was };
    const final = ms !== undefined && delay === undefined;
    // These end a run with no attempt of their own.
    const work = code !== 'CANCELLED' && code !== 'SUBTASK_FAILED' && !(final && failedSteps.has(step ?? ''));
    const after: Mark['after'] = final
      ? { kind: 'failed' }
      : delay
        ? { kind: 'retry', until: end + delay }
        : { kind: 'queued' };
    return { start: !work ? end : ms === undefined ? undefined : end - ms, end, work, step, attempt, error, after };
  });
}

/** What the run is doing now, or did last. */
function lastMark(run: Run, end: number, step: string | undefined, before: StretchKind | undefined): Mark {
  const { state, startedAt, attempt, steps } = run;
  const mark = { start: end, end, work: false, step, attempt };
  if (state === 'pending') return { ...mark, start: undefined, work: true, open: true };
  if (state === 'waiting' || state === 'ready') return { ...mark, open: true, before };
  // A task's last attempt leaves no record of its own, unless that is an error.
  const cancelled = run.errors.at(-1)?.code === 'CANCELLED';
  const unrecorded = state === 'completed' ? !steps?.length : state === 'discarded' && !cancelled;
  return unrecorded && startedAt ? { ...mark, start: undefined, work: true } : mark;
}

/** Covers the run from its push to its end, or to now, with no hole. `step` is the one that it stands at, in a `current` wait. */
export function stretchesOf(
  run: Run,
  batches: StepSubtasks[],
  step: string | undefined,
  current?: StretchKind,
): Stretch[] {
  const created = Date.parse(run.createdAt);
  const ended = ENDED.includes(run.state);
  const end = Math.max(created, Date.parse(ended ? (run.stateTime as string) : run.now));
  const marks = [...stepMarks(run, batches), ...errorMarks(run)].sort(
    (a, b) => (a.start ?? a.end) - (b.start ?? b.end),
  );
  const last = lastMark(run, end, step, current);

  const stretches: Stretch[] = [];
  let reached = created;
  const wait = (kind: StretchKind, until: number, mark?: Mark, failures?: number): void => {
    const to = Math.min(until, end);
    if (to > reached)
      stretches.push({ kind, start: reached, end: to, step: mark?.step, open: mark?.open && to === end, failures });
    reached = Math.max(reached, to);
  };
  // A webhook's value is saved before the run starts.
  const started = run.startedAt ? Date.parse(run.startedAt) : end;
  /** When each step's next attempt is due. */
  const retries = new Map<string | undefined, number>();
  let previous: Mark['after'];

  for (const mark of [...marks, last]) {
    const { work, before, after, start, ...stretch } = mark;
    const until = start ?? mark.end;
    if (mark.end >= started) wait('queued', started, run.startedAt ? undefined : last);
    const due = retries.get(mark.step) ?? (previous?.kind === 'retry' ? previous.until : undefined);
    retries.delete(mark.step);
    if (due !== undefined) wait('retry', Math.min(due, until), mark);
    if (previous?.kind === 'subtasks')
      wait('subtasks', Math.min(previous.until ?? until, until), mark, previous.failures);
    const requeued = due !== undefined || previous !== undefined;
    const reason =
      previous?.kind === 'failed' && !(mark.open && before) ? 'failed' : (before ?? (requeued ? 'queued' : 'other'));
    // A run that is ready has been queued since it was due.
    const dueSince = mark === last && run.state === 'ready' ? Date.parse(run.stateTime as string) : until;
    if (start !== undefined) {
      wait(reason, Math.min(start, dueSince), mark);
      wait('queued', start, mark);
    }

    if (work) {
      const from = Math.min(end, Math.max(created, start ?? reached));
      const to = Math.min(end, Math.max(from, mark.end));
      const rough = start === undefined && (previous !== undefined || mark.error !== undefined);
      stretches.push({ ...stretch, kind: 'running', start: from, end: to, rough });
      reached = Math.max(reached, to);
    }
    if (after?.kind === 'retry' && after.until) retries.set(mark.step, after.until);
    previous = after;
  }
  return stretches;
}

/** The time of each kind. Steps that ran together count once, so these add up to the whole. */
export function totalsOf(stretches: Stretch[]): Map<StretchKind, number> {
  const totals = new Map<StretchKind, number>();
  let reached = 0;
  for (const { kind, start, end } of stretches) {
    totals.set(kind, (totals.get(kind) ?? 0) + Math.max(0, end - Math.max(start, reached)));
    reached = Math.max(reached, end);
  }
  return totals;
}
