import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { defineStep, type PluginContext, type Responses, type Step, type StepOptions } from '../jobs/step.js';
import { DELIVERY_SIGNAL, type DeliveryStatus, type RecipientStatus, worstOf } from '../sends/records.js';
import { attemptOf, withSends } from './send.js';

/** Which send to wait for, and for how long. */
export interface DeliveryOptions {
  /** The response of an email, text or call step, or its `id`. Default: the response of the step before. */
  of?: { id: string } | string;
  /** Default 1 hour. */
  timeout?: Duration;
}

/** The `delivery` step's response. */
export interface Delivery {
  /** The worst of the recipients' statuses. */
  status: DeliveryStatus;
  recipients: RecipientStatus[];
}

const ID = /^[\da-f]{32}$/;

/** The send's id, or undefined for a response that a release with no records saved. */
function idOf(sent: unknown, what: string): string | undefined {
  const fields = (typeof sent === 'string' ? { id: sent } : Object(sent)) as Record<string, unknown>;
  if (typeof fields.id === 'string' && ID.test(fields.id)) return fields.id;
  if (!('id' in fields) && 'preview' in fields && ('messageId' in fields || 'messages' in fields)) return undefined;
  throw invalid(`${what} ${show(sent)} is not from an email, text or call step. Pass that step's response as of.`);
}

function check(options: DeliveryOptions): void {
  checkOptions(options, ['of', 'timeout']);
  if (options.of !== undefined) idOf(options.of, 'of');
  if (options.timeout !== undefined) parseDuration('timeout', options.timeout);
}

async function run({ of, timeout = '1h' }: DeliveryOptions, ctx: PluginContext): Promise<Delivery> {
  if ((of ?? ctx.response) === undefined)
    throw invalid(
      "delivery: no response comes before it, as none does in a function job. Pass the send's response as of.",
    );
  const id = idOf(of ?? ctx.response, 'delivery: the previous response');
  const attempt = attemptOf(ctx);
  if (!id || !attempt) return { status: 'accepted', recipients: [] };

  const rows = await withSends(attempt, (sends) => sends.watch(id, ctx.id));
  if (rows.length === 0)
    throw invalid(`delivery: there is no record of the send ${id}. A record goes when its run does.`);
  // This leaves the step, which then runs again. After a time-out it returns.
  if (rows.some(({ status, silence }) => status === 'accepted' && !silence)) ctx.waitFor(DELIVERY_SIGNAL + id, timeout);
  const recipients = rows.map(({ silence: _, ...recipient }) => recipient);
  return { status: worstOf(recipients.map(({ status }) => status)), recipients };
}

const plugin = defineStep('delivery', run, { check });

/** Pauses the run, holding no worker, until the provider has said what became of a send for each recipient, or the time-out. */
export function delivery<In = unknown, All = Responses>(
  options: StepOptions<In, All, DeliveryOptions> = {},
): Step<'delivery', In, All, Delivery> {
  return plugin(options);
}
