import type { Duration } from '../core/duration.js';
import { about, invalid, PushpopError } from '../core/errors.js';
import { checkFunction, checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import type { Notification } from '../message/notification.js';
import type { TaskContext } from '../worker/api.js';
import { startWatching, tracked } from '../worker/unrun.js';
import type { LinkOptions } from './link.js';
import { mayReadPrevious, withTraits } from './traits.js';

/** The responses so far, by step name. */
export type Responses = Record<string, unknown>;

/** How a wait ended. `payload` is the signal's, and is missing after a time-out. */
export type WaitResult<Payload = unknown> =
  { timedOut: false; payload: Payload } | { timedOut: true; payload?: undefined };

/** What a step is given beside the responses. */
export interface StepContext<All = Responses, State = unknown> extends TaskContext<State> {
  /** This step's name. */
  readonly step: string;
  /** The slot that this run is for, or else when it was pushed. It is the same on every attempt. */
  readonly scheduledAt: Date;
  /** The responses of the job's last completed run, if it has had one. Once read, they stay the same for this run. */
  readonly previous: (Partial<All> & Responses) | undefined;
  /** Leaves the step until the signal or the time-out. The step then runs again, and this returns. Once in each step. */
  waitFor<Payload = unknown>(signal: string, timeout?: Duration): WaitResult<NoInfer<Payload>>;
  /** A link to a page with one button, which sends `signal`, once, to this run alone. It stops working when the run ends. */
  link(signal: string, options?: LinkOptions): Promise<string>;
  /**
   * Replaces what this step remembers from run to run with `change(last)`, and resolves to that. It commits with the
   * step's response, and runs take turns at it. `key` keeps several memories apart.
   */
  remember<Value>(change: (last: Value | undefined) => Value, key?: string): Promise<Value>;
  /** Whether the host is previewing. A step that notifies must then send nothing, and call `keepPreview`. */
  readonly preview: boolean;
  /** Logs a notification that was not sent, and keeps it to be looked at. */
  keepPreview(notification: Notification): Promise<void>;
}

/** A step. Returning `false` ends the run as completed; anything else is saved, and passed to the next. */
export type StepFunction<In, All, Out, State = unknown> = (
  response: In,
  responses: All,
  ctx: StepContext<All, State>,
) => Out;

/** A step made by a plugin, which gives it a default name. */
export type Step<Name extends string, In, All, Out> = StepFunction<In, All, Promise<Out>> & { readonly stepName: Name };

/** A plugin's options: an object, or a function that makes one when the step runs. */
export type StepOptions<In, All, Options> = Options | StepFunction<In, All, Options | Promise<Options>>;

/** What `defineStep` returns: call it with options to get a step. */
export type Plugin<Name extends string, Options, Out> = <In = unknown, All = Responses>(
  options: StepOptions<In, All, Options>,
) => Step<Name, In, All, Out>;

/** A plugin's context also has the step's first two arguments. */
export interface PluginContext<State = unknown> extends StepContext<Responses, State> {
  readonly response: unknown;
  readonly responses: Responses;
}

/** A setting that a step needs and does not have. */
export interface Lack {
  /** Its name, and never its value. */
  setting: string;
  /** An option that would do in its place. */
  option?: string;
  /** What to do, as a sentence, where there is more to say than to set it. */
  remedy?: string;
}

/** What a plugin's step tells `doctor`. A setting is not missing for certain if a function may yet give its option. */
export interface ReportsMissing {
  lacks(): Promise<(Lack & { certain: boolean })[]>;
  /** For a step that sends to people: why no result will come back. */
  noResults?(): string | undefined;
}

export interface PluginExtras<Options> {
  /** Throws for options that cannot work: when the job is defined if they are an object, else when the step runs. */
  check?(options: Options): void;
  /** For `doctor`: the settings that are missing. `options` is undefined when a function makes them. It must call no provider. */
  lacks?(options: Options | undefined): Lack[] | Promise<Lack[]>;
}

/** Pushpop's errors from a step have no frame in the job's file. This rethrows them with those of where it was called. */
function locator(): (error: unknown) => never {
  const site = new Error();
  return (error) => {
    if (error instanceof PushpopError) error.stack += String(site.stack).replace(/^.*(\n.*){2}/, '');
    throw error;
  };
}

/** Makes a plugin. `name` is its steps' default name, and what `run` returns is their response. */
export function defineStep<const Name extends string, Options, Out, State = unknown>(
  name: Name,
  run: (options: Options, ctx: PluginContext<State>) => Out,
  extras: PluginExtras<NoInfer<Options>> = {},
): Plugin<Name, Options, Awaited<Out>> {
  if (typeof name !== 'string' || name === '') throw invalid(`defineStep needs a name first, not ${show(name)}.`);
  checkFunction("defineStep's second argument", run);
  checkOptions(extras, ['check', 'lacks']);
  startWatching();
  const checked = (options: Options): Options => {
    about(name, () => extras.check?.(options));
    return options;
  };

  return <In, All>(given: StepOptions<In, All, Options>) => {
    const locate = locator();
    const fixed = typeof given === 'function' ? undefined : { options: checked(given) };
    const work = async (response: In, responses: All, ctx: StepContext<All>): Promise<Awaited<Out>> => {
      const options = fixed
        ? fixed.options
        : checked(await (given as StepFunction<In, All, Options>)(response, responses, ctx));
      const added: Record<string | symbol, unknown> = { response, responses };
      const get = (_: unknown, key: string | symbol): unknown =>
        Object.hasOwn(added, key) ? added[key] : Reflect.get(ctx, key);
      return await run(options, new Proxy(ctx, { get }) as unknown as PluginContext<State>);
    };
    const step: typeof work = (...args) => work(...args).catch(locate);
    const lacks: ReportsMissing['lacks'] = async () =>
      ((await extras.lacks?.(fixed?.options)) ?? []).map((lack) => ({
        ...lack,
        certain: Boolean(fixed) || !lack.option,
      }));
    const readsPrevious = mayReadPrevious(run, 1) || (!fixed && mayReadPrevious(given as () => unknown, 2));
    return withTraits(tracked(Object.assign(step, { stepName: name, lacks })), { readsPrevious });
  };
}
