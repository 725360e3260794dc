// One attempt at a function job.
import { invalid } from '../../core/errors.js';
import type { Logger } from '../../core/log.js';
import { truncate } from '../../core/text.js';
import { encodeLine } from '../../message/log-lines.js';
import { checkName } from '../../message/payload.js';
import type { Attempt } from '../../worker/attempt.js';
import { emit, progressOf } from '../../worker/progress.js';
import { refusingUnrun, runningStep, startWatching } from '../../worker/unrun.js';
import { checkForm } from '../changed.js';
import { JobContext } from '../context.js';
import type { JobDefinition } from '../definition.js';
import { makeLink } from '../link.js';
import { Previous } from '../previous.js';
import { inputOf } from '../runner.js';
import { mayReadPrevious } from '../traits.js';
import { Replay } from './replay.js';
import type { JobFunction, RunContext } from './types.js';

const FOR_STEPS = new Set(
  'state setState retryAfter defer subtask subtasks results transaction commitWith waitFor remember throttle keepPreview'.split(
    ' ',
  ),
);

/** The members of the function's own context that differ from a step's. */
class Outside {
  /** Settles once the newest progress has been written. */
  written: Promise<unknown> | undefined;
  #unsent: string | undefined;
  #log: Logger | undefined;

  constructor(
    readonly attempt: Attempt,
    readonly replay: Replay,
  ) {}

  /** Outside a step it is a step of its own, so that each replay gets the same link at no cost. */
  get link(): RunContext['link'] {
    return async (signal, options) => {
      const step = runningStep(this.attempt.run);
      if (step) return makeLink(step, signal, options);
      const name = `link for ${truncate(checkName('the signal', signal), 100)}`;
      return this.replay.step(name, (ctx) => ctx.link(signal, options));
    };
  }

  /** Outside a step it is a step of its own, so that a replay does not emit the item again. */
  get emit(): RunContext['emit'] {
    return async (item) => {
      const step = runningStep(this.attempt.run);
      await (step ? emit(step, item) : this.replay.step('emit', (ctx) => ctx.emit(item)));
    };
  }

  get log(): Logger {
    this.#log ??= this.attempt.logger((level, message, fields) =>
      this.replay.echoes.add(encodeLine({ level, message, fields, step: null, attempt: this.attempt.number })),
    );
    return this.#log;
  }

  /** It does not wait for the write, which would let the database's speed decide the function's races. */
  get progress(): RunContext['progress'] {
    const { worker, run } = this.attempt;
    const write = (): Promise<unknown> => {
      const progress = this.#unsent;
      this.#unsent = undefined;
      return worker.writer.write(run.lease, { kind: 'noted', progress }).catch(() => {});
    };
    return async (value) => {
      const json = progressOf(value);
      if (this.attempt.over) return;
      if (this.#unsent === undefined) this.written = (this.written ?? Promise.resolve()).then(write);
      this.#unsent = json;
    };
  }
}

function contextFor(ctx: JobContext, outside: Outside): RunContext {
  return new Proxy(ctx, {
    get(_, name: string) {
      if (FOR_STEPS.has(name))
        throw invalid(`ctx.${name} belongs to a step. Use it inside one: step("name", (ctx) => …).`);
      return name === 'progress' || name === 'log' || name === 'link' || name === 'emit'
        ? outside[name]
        : Reflect.get(ctx, name);
    },
  });
}

export async function runFunction(
  job: JobDefinition,
  body: JobFunction<unknown, unknown>,
  attempt: Attempt,
): Promise<unknown> {
  const { run } = attempt;
  checkForm(run, 'function');
  const previous = new Previous(attempt);
  if (mayReadPrevious(body, 2)) await previous.load();
  attempt.begin();
  const input = await inputOf(job, run);
  if (attempt.aborted) return undefined;

  const replay = new Replay(attempt, previous);
  const outside = new Outside(attempt, replay);
  const ctx = contextFor(new JobContext(attempt, '', previous), outside);
  // A scope is also what tells a step inside a step.
  startWatching();
  (async () => refusingUnrun(attempt, undefined, () => body(input, replay.step, ctx)))().then(
    (value) => replay.end({ value }),
    (error: unknown) => replay.end({ error }),
  );

  const result = await replay.done;
  if (outside.written && !attempt.aborted) await outside.written;
  if ('status' in result) attempt.intent = result;
  else if ('error' in result) throw result.error;
  else
    attempt.intent = {
      status: 'completed',
      result: result.value,
      step: result.record ?? (run.saved.steps.length > 0 ? '' : undefined),
    };
  return 'value' in result ? result.value : undefined;
}
