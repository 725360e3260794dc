import { about, invalid } from '../core/errors.js';
import { checkFunction } from '../core/options.js';
import { show } from '../core/text.js';
import type { Target } from '../message/outgoing.js';
import { checkName } from '../message/payload.js';
import { readPolicy, type SchemaOption, type TaskOptions } from '../worker/policy.js';
import { addSubtaskHandler, defineTask, type Handler } from '../worker/task.js';
import { addFailureHandler, type FailureStep } from './build.js';
import { noteDefined } from './loading.js';

/** A task's result is that of its `onFinish`, unless that returns nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a handler that falls through returns void
type Finished<Result, Final> = Final extends undefined | void ? Result : Final;

/** A handler for a topic. `Input` is what is pushed, and `Payload` what its schema makes of that. */
export interface Task<Input = unknown, Payload = Input, Result = unknown> extends Target<Input, Result> {
  /** Sets the handler for `ctx.subtask(payload)`. It has the task's `retry`, `timeout` and `lease` unless it sets its own. */
  subtask<Part, State = unknown>(handler: Handler<Part, unknown, State>, options?: TaskOptions): this;
  /** Runs once every subtask has ended, in any way. Without it, a failed subtask fails the task. */
  onFinish<Final, State = unknown>(
    handler: Handler<Payload, Final, State>,
  ): Task<Input, Payload, Finished<Result, Awaited<Final>>>;
  /** Runs `step`, as a message of its own, each time one of the task's fails for good. */
  onFailure(step: FailureStep<Input>, options?: TaskOptions): this;
  /** Gets a message for each `queue.publish(event)`. */
  on(event: string): this;
}

/** Defines a handler for the topic `name`. */
export function task<Input, Payload, Result = unknown, State = unknown>(
  name: string,
  handler: Handler<NoInfer<Payload>, Result, State>,
  options: TaskOptions & SchemaOption<Input, Payload>,
): Task<Input, Payload, Awaited<Result>>;
export function task<Payload = unknown, Result = unknown, State = unknown>(
  name: string,
  handler: Handler<Payload, Result, State>,
  options?: TaskOptions,
): Task<Payload, Payload, Awaited<Result>>;
export function task(name: string, handler: Handler<never>, options?: TaskOptions): Task {
  const subject = `task ${show(checkName("a task's name", name))}`;
  const definition = about(subject, () => defineTask(name, handler, readPolicy(options)));
  const change = (action: () => void): never => {
    about(subject, action);
    return self as never;
  };
  const self: Task = {
    name,
    '~pushpop': definition,
    subtask: (part, partOptions) => change(() => addSubtaskHandler(definition, part as Handler<never>, partOptions)),
    onFinish: (finish) =>
      change(() => {
        if (definition.onFinish) throw invalid('.onFinish is given twice.');
        definition.onFinish = checkFunction('onFinish', finish as Handler<unknown>);
      }),
    onFailure: (step, stepOptions) => change(() => addFailureHandler(definition, step, stepOptions)),
    on: (event) => change(() => definition.events.push(checkName('the event', event))),
  };
  noteDefined(self);
  return self;
}
