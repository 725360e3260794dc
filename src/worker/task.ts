import { invalid } from '../core/errors.js';
import { checkFunction } from '../core/options.js';
import type { ErrorRecord } from '../message/errors.js';
import { checkName } from '../message/payload.js';
import { storeResult } from '../message/result.js';
import type { TaskContext } from './api.js';
import type { Attempt, Committer, Definition } from './attempt.js';
import { callHandler } from './commit-with.js';
import { Context } from './context.js';
import { type Policy, readPolicy, type TaskOptions } from './policy.js';
import type { SavedStep } from './saved.js';
import { isDecided, saveStep, stepRecord } from './saving.js';
import { completion } from './settle.js';
import { decodeValue, encodeValue } from './values.js';
import { reviewSubtasks } from './verdict.js';

/** Returning completes the message and stores the result. Throwing retries it. */
export type Handler<Payload, Result = unknown, State = unknown> = (payload: Payload, ctx: TaskContext<State>) => Result;

class TaskDefinition {
  readonly kind = 'task';
  subtask: Definition | undefined;
  onFinish: Handler<unknown> | undefined;
  readonly events: string[] = [];
  validate: Policy['validate'];

  constructor(
    public topic: string,
    readonly handler: Handler<unknown>,
  ) {}

  async perform(attempt: Attempt): Promise<unknown> {
    const { run } = attempt;
    const { onFinish, validate } = this;
    const ctx = new Context(attempt);
    if (run.saved.steps.length === 0) {
      attempt.begin();
      const payload = !validate ? run.payload : await (onFinish ? run.input(validate) : validate(run.payload));
      const result = await callHandler(attempt, undefined, onFinish ? savesHandler : completes, () =>
        this.handler(payload, ctx),
      );
      if (!onFinish && !attempt.subtasks) return result;
      if (!(await save(attempt, 'handler', result))) return undefined;
    }

    await reviewSubtasks(attempt, onFinish !== undefined && run.saved.steps.length === 1);
    const last = run.saved.steps.at(-1) as SavedStep;
    if (!onFinish || run.saved.steps.length > 1) return completeAs(attempt, last);
    attempt.checkLease();
    if (isDecided(attempt)) return undefined;

    attempt.begin();
    const payload = await run.input(validate);
    const finishes: Committer = (_, value, send) =>
      completes(attempt, value === undefined ? decodeValue(last.response) : value, send);
    const result = await callHandler(attempt, undefined, finishes, () => onFinish(payload, ctx));
    if (!attempt.subtasks) return result === undefined ? completeAs(attempt, last) : result;
    const final = result === undefined ? decodeValue(last.response) : result;
    await save(attempt, 'onFinish', final, result === undefined ? last.partial : undefined);
    return final;
  }
}

function recordOf(attempt: Attempt, name: string, value: unknown, partial?: ErrorRecord): string {
  const { result, error = partial } = storeResult(value);
  const response = encodeValue('the result', JSON.parse(result ?? 'null'));
  return stepRecord(attempt, name, response, { partial: error });
}

async function save(attempt: Attempt, name: string, value: unknown, partial?: ErrorRecord): Promise<boolean> {
  return !isDecided(attempt) && saveStep(attempt, recordOf(attempt, name, value, partial));
}

const completes: Committer = (_, result, send) => send(completion({ status: 'completed', result }));
const savesHandler: Committer = (attempt, value, send) =>
  send(attempt.run.saving([recordOf(attempt, 'handler', value)]));

/** The result that was saved. */
function completeAs(attempt: Attempt, { response, partial }: SavedStep): unknown {
  if (partial) attempt.intent ??= { status: 'completed', result: undefined, partial };
  return decodeValue(response);
}

export function defineTask(topic: string, handler: Handler<never>, policy: Policy): TaskDefinition & Definition {
  return Object.assign(new TaskDefinition(topic, checkFunction('the handler', handler) as Handler<unknown>), policy);
}

/** The topic of a task's own subtasks. */
export function subtaskTopic(topic: string): string {
  return checkName("the subtasks' topic", `${topic}.subtask`);
}

/** Gives `parent` its handler for subtasks, which also handles the subtasks that it makes itself. */
export function addSubtaskHandler(parent: Definition, handler: Handler<never>, options: TaskOptions = {}): void {
  if (parent.subtask)
    throw invalid('.subtask is given twice. For a second kind of subtask, use ctx.subtask(payload, { task }).');
  const own = readPolicy(options);
  const { attempts, interval, backoff } = options.retry ? own : parent;
  const policy = {
    ...own,
    attempts,
    interval,
    backoff,
    timeout: own.timeout ?? parent.timeout,
    lease: own.lease ?? parent.lease,
  };
  parent.subtask = defineTask(subtaskTopic(parent.topic), handler, policy);
  parent.subtask.subtask = parent.subtask;
}
