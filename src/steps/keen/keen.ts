import { SECOND } from '../../core/duration.js';
import { invalid, PushpopError } from '../../core/errors.js';
import { parseJson } from '../../core/json.js';
import { checkOptions } from '../../core/options.js';
import { setting } from '../../core/setting.js';
import { show, truncate } from '../../core/text.js';
import {
  defineStep,
  type Lack,
  type Plugin,
  type Responses,
  type Step,
  type StepContext,
  type StepFunction,
} from '../../jobs/step.js';
import { endpoint, providerError, unset } from '../provider.js';
import { type Post, post, toJson } from '../request.js';
import { checkText, readQuery } from './query.js';
import type { KeenEvent, KeenOptions, KeenResult } from './types.js';

/** The `keen` step. */
export interface KeenPlugin {
  /** Runs the analysis that a function returns. The response is Keen's `result`. */
  <const Options extends KeenOptions, In = unknown, All = Responses>(
    make: StepFunction<In, All, Options | Promise<Options>>,
  ): Step<'keen', In, All, KeenResult<Options>>;
  /** Runs an analysis. The response is Keen's `result`. */
  <const Options extends KeenOptions>(options: Options): Step<'keen', unknown, unknown, KeenResult<Options>>;
  /** Records an event. Under `--preview` it only logs it. */
  record: Plugin<'keen', KeenEvent, { preview: boolean }>;
}

/** Keen itself gives up on a query after 300 s. */
const QUERY_TIMEOUT = 305 * SECOND;

function explain(text: string): string {
  const { message, error_code: code } = JSON.parse(text);
  return [message, code && `(${code})`].filter(Boolean).join(' ');
}

// A query runs under --preview too, so `missing` would suggest a remedy that does not help it.
function needed(name: string): never {
  throw new PushpopError('SETTING', `keen: ${name} is not set. Copy it from the Keen project's access page.`);
}

function target(path: string, key: string): Omit<Post, 'json'> {
  const project = encodeURIComponent(setting('KEEN_PROJECT_ID') ?? needed('KEEN_PROJECT_ID'));
  return {
    url: `${endpoint('keen', 'KEEN_API_URL') ?? 'https://api.keen.io'}/3.0/projects/${project}/${path}`,
    authorization: setting(key) ?? needed(key),
    credentials: `KEEN_PROJECT_ID and ${key}`,
    explain,
  };
}

function lacks(key: string): Lack[] {
  return [...unset('KEEN_PROJECT_ID'), ...unset(key)];
}

function resultOf(text: string): unknown {
  try {
    return (parseJson(text) as { result?: unknown }).result;
  } catch {
    return undefined;
  }
}

async function analyse(options: KeenOptions, ctx: StepContext): Promise<unknown> {
  const call = target(`queries/${options.analysisType}`, 'KEEN_READ_KEY');
  const { text } = await post(
    'keen',
    { ...call, json: readQuery(options, ctx.scheduledAt), timeout: QUERY_TIMEOUT },
    ctx,
  );
  if (text === undefined) throw new PushpopError('LIMIT', 'keen: the result is over 10 MB. Narrow the query.');
  const result = resultOf(text);
  if (result !== undefined) return result;
  throw providerError('keen', ctx, { reason: 'the reply had no result', credentials: call.credentials });
}

function checkEvent(options: KeenEvent): void {
  checkOptions(options, ['eventCollection', 'event']);
  checkText('eventCollection', options.eventCollection);
  const { event } = options;
  if (typeof event !== 'object' || event === null || Array.isArray(event)) {
    throw invalid(`event must be one object, not ${show(event)}.`);
  }
}

async function record({ eventCollection, event }: KeenEvent, ctx: StepContext): Promise<{ preview: boolean }> {
  if (ctx.preview) {
    ctx.log(`preview, not recorded: Keen event in ${show(eventCollection)}: ${truncate(toJson(event), 4000)}`);
  } else {
    await post(
      'keen',
      { ...target(`events/${encodeURIComponent(eventCollection)}`, 'KEEN_WRITE_KEY'), json: event },
      ctx,
    );
  }
  return { preview: ctx.preview };
}

/** Runs a Keen analysis, or with `keen.record` records an event. */
export const keen = Object.assign(
  defineStep('keen', analyse, {
    check: (options) => void readQuery(options, new Date()),
    lacks: () => lacks('KEEN_READ_KEY'),
  }),
  {
    record: defineStep('keen', record, { check: checkEvent, lacks: () => lacks('KEEN_WRITE_KEY') }),
  },
) as KeenPlugin;
