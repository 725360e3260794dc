import type { Duration } from '../core/duration.js';
import { about, invalid } from '../core/errors.js';
import { checkFunction, checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import type { Target } from '../message/outgoing.js';
import { checkName } from '../message/payload.js';
import { type Condition, readSchedule, type SlotRules } from '../schedule/spec.js';
import type { TimingSpec } from '../schedule/timing.js';
import type { SchemaOption, TaskOptions } from '../worker/policy.js';
import { addSubtaskHandler, type Handler } from '../worker/task.js';
import { markUsed } from '../worker/unrun.js';
import { checkEscalation } from './alerts.js';
import { addFailureHandler, defineJob, type FailureStep } from './build.js';
import type { JobDefinition, StepDefinition } from './definition.js';
import type { JobFunction } from './function/types.js';
import { noteDefined } from './loading.js';
import { WEBHOOK } from './runner.js';
import type { StepFunction } from './step.js';
import { type Accepted, readWebhook, type WebhookFunction, type WebhookOptions } from './webhook.js';

export interface CronOptions extends SlotRules, Pick<TimingSpec, 'tz'> {
  /** Runs a slot only if this returns true for its local date and time. */
  if?: Condition;
}

export interface EveryOptions extends CronOptions, Pick<TimingSpec, 'at'> {}

/** What the next step gets: a step that returns `false` has no next. */
type Passed<Out> = Exclude<Awaited<Out>, false>;
/** The type that the job's schema or type argument gives, or else that of its webhook's function. */
type Declared<Type, Value> = unknown extends Type ? Accepted<Value> : Type;
type Flat<T> = { [Key in keyof T]: T[Key] } & {};
type Then<Input, All, Done extends 0[], Name extends string, Out> = Job<
  Input,
  Passed<Out>,
  Flat<All & Record<Name, Passed<Out>>>,
  [...Done, 0]
>;

/** A task made of steps. `Last` and `All` are the types of the last response and of all so far; `Done` counts the steps. */
export interface Job<Input = unknown, Last = Input, All = Record<never, never>, Done extends 0[] = []>
  extends Target<Input, Last> {
  /** Not for use: it carries the responses' types. */
  readonly '~responses'?: All;
  /** Runs the job each period, such as `'5 minutes'` or `'day'`. */
  every(period: Duration, options?: EveryOptions): this;
  /** Runs the job by a cron pattern. */
  cron(pattern: string, options?: CronOptions): this;
  /**
   * Runs the job for each request to `path`. The function's value is the first step's response; `false` or none refuses,
   * and a `Response` is sent as it is, with no run.
   */
  webhook<Path extends string, Value>(
    path: Path,
    accept: WebhookFunction<Value, Path>,
    options?: WebhookOptions<Path>,
  ): Job<Declared<Input, Value>, Declared<Last, Value>, { webhook: Declared<Last, Value> }, Done>;
  /** With no function, the first step's response is the parsed body, or the query if there is no body. */
  webhook<Path extends string>(path: Path, options?: WebhookOptions<Path>): Job<Input, Last, { webhook: Last }, Done>;
  /** Runs the job for each `queue.publish(event)`. */
  on(event: string): this;
  /** Adds a step, named after its plugin or else its position, from `'1'`. */
  step<Out, Name extends string = `${[...Done, 0]['length'] & number}`, State = unknown>(
    step: StepFunction<Last, All, Out, State> & { readonly stepName?: Name },
  ): Then<Input, All, Done, NoInfer<Name>, Out>;
  /** Adds a named step. A run that was interrupted finds its place by name. */
  step<const Name extends string, Out, State = unknown>(
    name: Name,
    step: StepFunction<Last, All, Out, State>,
  ): Then<Input, All, Done, Name, Out>;
  /** Gives the job's steps as one function, in place of `.step`. What it returns is the run's result. */
  run<Result>(body: JobFunction<Last, Result>): Job<Input, Awaited<Result>, All, Done>;
  /** Runs `step`, as a message of its own, each time a run fails for good. */
  onFailure(step: FailureStep<Input>, options?: TaskOptions): this;
  /** Sets the handler for `ctx.subtask(payload)` in any step. */
  subtask<Part, State = unknown>(handler: Handler<Part, unknown, State>, options?: TaskOptions): this;
  /** Adds a step that runs however the subtasks of the step before it ended. Before any other step, a failed one fails the run. */
  onFinish<Out, State = unknown>(step: StepFunction<Last, All, Out, State>): Then<Input, All, Done, 'onFinish', Out>;
  onFinish<const Name extends string, Out, State = unknown>(
    name: Name,
    step: StepFunction<Last, All, Out, State>,
  ): Then<Input, All, Done, Name, Out>;
}

const BOTH = 'it has both .run and .step. Use one of them: inside .run, write await step(…).';

function setBody(job: JobDefinition, body: JobFunction<unknown, unknown>): void {
  if (job.body) throw invalid('.run is given twice.');
  if (job.steps.length > 0) throw invalid(BOTH);
  if ('stepName' in checkFunction('.run', body))
    throw invalid('.run takes your own function. Give a plugin to .step, or to step inside that function.');
  job.body = body;
}

function addStep(job: JobDefinition, args: unknown[], tolerant: boolean): void {
  if (job.body) throw invalid(BOTH);
  const named = typeof args[0] === 'string';
  if (args.length > (named ? 2 : 1))
    throw invalid('a step is a name and a function. Options such as retry go on the job.');
  const run = checkFunction('a step', args[named ? 1 : 0]) as StepDefinition['run'] & { stepName?: string };
  const name = checkName(
    "a step's name",
    named ? args[0] : tolerant ? 'onFinish' : (run.stepName ?? String(job.steps.length + 1)),
  );
  if (name === WEBHOOK) throw invalid(`the step name "webhook" is kept for a webhook's value. Choose another.`);
  if (job.steps.some((step) => step.name === name)) {
    throw invalid(`two steps are named ${show(name)}. Give one its own name: .step("another name", ...).`);
  }
  checkEscalation(job.steps, { name, run, tolerant });
  markUsed(run);
  job.steps.push({ name, run, tolerant });
}

function setSchedule(job: JobDefinition, timing: TimingSpec, options: EveryOptions): void {
  if (job.schedule) throw invalid('it has two schedules. Give one a list of times with at, or make two jobs.');
  checkOptions(options, ['at', 'tz', 'if', 'missed', 'overlap']);
  job.schedule = readSchedule({ ...options, ...timing });
}

/** Starts defining a job. With no name, it takes its file's. */
export function job<Input, Payload>(
  name: string,
  options: TaskOptions & SchemaOption<Input, Payload>,
): Job<Input, Payload>;
export function job<Input = unknown>(name?: string, options?: TaskOptions): Job<Input>;
export function job<Input = unknown>(options: TaskOptions): Job<Input>;
export function job(first?: string | TaskOptions, second?: TaskOptions): Job {
  const [name, options] = typeof first === 'object' ? [undefined, first] : [first, second];
  const subject = name === undefined ? 'job' : `job ${show(checkName("a job's name", name))}`;
  const definition = about(subject, () => defineJob(name ?? '', options));
  const change = (action: () => void): unknown => {
    about(subject, action);
    return self;
  };

  const self = {
    '~pushpop': definition,
    get name(): string {
      return definition.topic;
    },
    every: (every: Duration, rest: EveryOptions = {}) => change(() => setSchedule(definition, { every }, rest)),
    cron: (cron: string, rest: CronOptions = {}) => change(() => setSchedule(definition, { cron }, rest)),
    webhook: (path: unknown, ...rest: unknown[]) =>
      change(() => {
        if (definition.webhook) throw invalid('it has two webhooks. Use a path parameter, or make two jobs.');
        if (definition.steps.length > 0 || definition.body) throw invalid('.webhook must come before the steps.');
        definition.webhook =
          typeof rest[0] === 'object' && rest.length === 1
            ? readWebhook(path, undefined, rest[0])
            : readWebhook(path, ...rest);
      }),
    on: (event: string) => change(() => definition.events.push(checkName('the event', event))),
    step: (...args: unknown[]) => change(() => addStep(definition, args, false)),
    run: (body: JobFunction<unknown, unknown>) => change(() => setBody(definition, body)),
    onFailure: (step: FailureStep<never>, rest?: TaskOptions) =>
      change(() => addFailureHandler(definition, step, rest)),
    onFinish: (...args: unknown[]) => change(() => addStep(definition, args, true)),
    subtask: (handler: Handler<never>, rest?: TaskOptions) =>
      change(() => addSubtaskHandler(definition, handler, rest)),
  };
  noteDefined(self as Job);
  return self as Job;
}
