// One message, as operators are shown it.

import { redact } from '../../core/secrets.js';
import type { Project } from '../../host/project.js';
import { isNotes } from '../../jobs/changed.js';
import { isJob } from '../../jobs/definition.js';
import type { MessageError } from '../../message/errors.js';
import type { MessageState, SubtaskCounts } from '../../message/info.js';
import { recordResult } from '../../message/result.js';
import type { Connection } from '../../postgres/driver/connection.js';
import {
  type Child,
  readChildren,
  readStepSubtasks,
  readStored,
  type StepSubtasks,
  type Stored,
} from '../../postgres/operator/inspect.js';
import type { Definition } from '../../worker/attempt.js';
import type { SavedStep } from '../../worker/saved.js';
import { decodeValue, type StoredValue } from '../../worker/values.js';
import { Refusal } from '../refusal.js';
import { type Stretch, stretchesOf } from './stretches.js';
import { iso, withoutSecrets } from './views.js';
import { type OpenStepView, openSteps, type WaitingFor, waitingFor, waitKind } from './waiting.js';

export interface StepView {
  name: string;
  /** When it was saved. */
  at: string;
  ms: number;
  attempt: number;
  /** The nearest JSON. */
  response: unknown;
  subtasks: number;
  /** Why a function job's step failed for good. */
  error?: string;
}

export interface MessageView
  extends Pick<
    Stored<never>,
    | 'id'
    | 'topic'
    | 'priority'
    | 'attempt'
    | 'key'
    | 'group'
    | 'tenant'
    | 'parentId'
    | 'schedule'
    | 'payload'
    | 'bytes'
    | 'result'
    | 'canWake'
    | 'failureStands'
  > {
  state: MessageState;
  stateTime: string | null;
  createdAt: string;
  startedAt: string | null;
  /** The slot that it runs for. */
  scheduledAt: string | null;
  errors: (Omit<MessageError, 'at'> & { at: string })[];
  steps: StepView[];
  /** The job's steps that have no saved response. */
  remainingSteps: string[];
  /** The first of those, if the run has come to it: it is next, running or waiting, or the run ended in it. */
  currentStep: string | null;
  /** A function job's steps that have begun and not ended. */
  openSteps: OpenStepView[];
  /** Whether it is pending and its lease has run out, so that its worker has most likely died. */
  leaseOver: boolean;
  /** What `setState` saved, as the nearest JSON. */
  savedState: unknown;
  /** What `ctx.progress` last stored. */
  progress: unknown;
  /** Of the last step that made any. */
  subtasks: (SubtaskCounts & { open: number }) | null;
  waitingFor: WaitingFor | null;
}

function nearestJson(stored: StoredValue): unknown {
  return JSON.parse(recordResult(decodeValue(stored)) ?? 'null');
}

/** A call that is still waiting for its subtask has no response yet. */
const isFinished = ({ step }: { step: SavedStep }): boolean => !step.call || step.error !== undefined;

function currentStep(
  { state, signal, errors, steps, startedAt }: Stored<SavedStep>,
  next: string | undefined,
): string | null {
  const [error, last] = [errors.at(-1), steps?.at(-1)?.step];
  const afterSubtasks = Boolean(last?.subtasks) && !last?.call;
  const reached = {
    ready: true,
    pending: true,
    waiting: Boolean(signal) || !afterSubtasks,
    // A crash names no step.
    failed: error?.step === next || error?.code === 'LEASE_EXPIRED',
    discarded: startedAt !== null && !(afterSubtasks && error?.code === 'CANCELLED'),
    completed: false,
  }[state];
  return reached ? (next ?? null) : null;
}

function messageView(
  stored: Stored<SavedStep>,
  definition: Definition | undefined,
  ended: SubtaskCounts | null,
): MessageView {
  const { id, topic, state, priority, attempt, key, group, tenant, parentId, schedule, payload, bytes, result } =
    stored;
  const finished = (stored.steps ?? []).filter(isFinished);
  const steps = finished.map(
    ({ at, attempt: tries, step: { name, ms, response, subtasks = 0, error, attempt: own } }) => ({
      name,
      at: iso(at),
      ms,
      attempt: own ?? tries,
      response: nearestJson(response),
      subtasks,
      ...(error && { error: error.message }),
    }),
  );
  const names = definition && isJob(definition) ? definition.steps.map(({ name }) => name) : [];
  const from = names.indexOf(steps.at(-1)?.name ?? '') + 1;
  const done = new Set(steps.map(({ name }) => name));
  const remainingSteps = names.slice(from).filter((name) => !done.has(name));
  const hasSecret = bytes !== null && withoutSecrets(atob(bytes)) !== atob(bytes);
  return withoutSecrets({
    ...{ id, topic, state, priority, attempt, key, group, tenant, parentId, schedule, payload, result, steps },
    bytes: hasSecret ? btoa(redact(atob(bytes))) : bytes,
    stateTime: iso(stored.stateTime),
    createdAt: iso(stored.createdAt),
    startedAt: iso(stored.startedAt),
    scheduledAt: iso(stored.slot),
    errors: stored.errors.map((error) => ({ ...error, at: iso(error.at) })),
    remainingSteps,
    currentStep: currentStep(stored, remainingSteps[0]),
    openSteps: openSteps(stored),
    leaseOver: state === 'pending' && !stored.ahead,
    savedState:
      stored.savedState === null || isNotes(stored.savedState) ? null : nearestJson(JSON.parse(stored.savedState)),
    progress: stored.progress,
    subtasks: ended && { ...ended, open: stored.openSubtasks ?? 0 },
    waitingFor: waitingFor(stored),
    canWake: stored.canWake,
    failureStands: stored.failureStands,
  });
}

async function read(
  db: Connection,
  project: Project,
  id: string,
): Promise<[MessageView, Stored<SavedStep>, StepSubtasks[]]> {
  const stored = await readStored<SavedStep>(db, id);
  if (!stored) throw new Refusal(404, `there is no message ${id}. It may be past its retention.`);
  const steps = (stored.steps ?? []).map(({ step }) => step);
  const position = steps.findLastIndex(({ subtasks }) => subtasks) + 1;
  // A function job's subtasks belong to several steps at once, so they are counted together.
  const together = steps.some(({ batch }) => batch) || (position === 0 && Boolean(stored.openSubtasks));
  const hasSubtasks = position > 0 || together;
  const batches = hasSubtasks ? await readStepSubtasks(db, stored.id) : [];
  const counted = batches.filter(({ step }) => together || step === position);
  const sum = (state: keyof SubtaskCounts): number => counted.reduce((total, batch) => total + batch[state], 0);
  const view = messageView(
    stored,
    project.definitions.find(({ topic }) => topic === stored.topic),
    hasSubtasks ? { completed: sum('completed'), failed: sum('failed'), discarded: sum('discarded') } : null,
  );
  return [view, stored, batches];
}

export async function readMessage(db: Connection, project: Project, id: string): Promise<MessageView> {
  return (await read(db, project, id))[0];
}

/** A message with what its time line is drawn from. */
export interface RunView {
  message: MessageView;
  stretches: Stretch[];
  /** The finished steps, by a stretch's `saved`. */
  stepAt: Map<number, StepView | undefined>;
  children: Child[];
  /** How many more it has. */
  otherChildren: number;
}

export async function readRun(db: Connection, project: Project, id: string): Promise<RunView> {
  const [message, stored, batches] = await read(db, project, id);
  const places = (stored.steps ?? []).flatMap((step, place) => (isFinished(step) ? [place] : []));
  const open = message.openSteps.find(({ state }) => state === 'runnable') ?? message.openSteps.at(-1);
  const children = message.subtasks ? withoutSecrets(await readChildren(db, message.id, 8)) : [];
  const all = batches.reduce(
    (sum, each) => sum + each.completed + each.failed + each.discarded,
    stored.openSubtasks ?? 0,
  );
  return {
    message,
    stretches: stretchesOf(stored, batches, message.currentStep ?? open?.name, waitKind(stored)),
    stepAt: new Map(places.map((place, index) => [place, message.steps[index]])),
    children,
    otherChildren: Math.max(0, all - children.length),
  };
}
