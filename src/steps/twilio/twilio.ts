import { about, invalid, PermanentError, PushpopError } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { count, show } from '../../core/text.js';
import { defineStep, type Lack, type Plugin, type StepContext } from '../../jobs/step.js';
import { checkPreview, missing, providerError, quote, setting, unset } from '../provider.js';
import { openTwilio } from './client.js';
import { readNumber, readSender } from './number.js';

/** A text message. */
export interface SmsOptions {
  /** One number or several, each with its country code, such as `'+1 (800) 555-0100'`. */
  to: string | readonly string[];
  /** Up to 1,600 characters. */
  body: string;
  /** A number, a short code or a sender name. Default: `TWILIO_FROM`. */
  from?: string;
  /** The SID of a messaging service, in place of `from`. */
  messagingService?: string;
  /** Keeps a preview and sends nothing, even on a host that does send. */
  preview?: boolean;
}

/** The `twilio` step's response. */
export interface SmsResponse {
  /** One for each recipient. `sid` is Twilio's id for the message, or null for a preview. */
  messages: { to: string; sid: string | null }[];
  preview: boolean;
}

/** How it went for the recipients that could be tried. */
interface Delivery {
  messages: SmsResponse['messages'];
  rejected: string[];
}

const LONGEST = 1600;
const FORM = 'Write it with its country code, like "+1 800 555 0100"';

// One unreadable number among several is rejected like one that Twilio refuses: the others still get the message.
function readRecipients(to: unknown): { numbers: string[]; unreadable: string[] } {
  const numbers = new Set<string>();
  const unreadable: string[] = [];
  for (const each of Array.isArray(to) ? to : [to]) {
    const number = typeof each === 'string' ? readNumber(each) : undefined;
    if (number) numbers.add(number);
    else unreadable.push(`to ${show(each)} is not a phone number. ${FORM}`);
  }
  if (numbers.size === 0) throw invalid(`${unreadable[0] ?? 'to is empty. Give at least one phone number'}.`);
  return { numbers: [...numbers], unreadable };
}

function checkSender(name: string, value: unknown): string {
  const sender = typeof value === 'string' ? readSender(value) : undefined;
  if (sender) return sender;
  throw invalid(`${name} ${show(value)} is not a phone number, a short code or a sender name. ${FORM}.`);
}

function check(options: SmsOptions): void {
  checkOptions(options, ['to', 'body', 'from', 'messagingService', 'preview']);
  checkPreview(options.preview);
  readRecipients(options.to);
  const { body, from, messagingService } = options;
  if (typeof body !== 'string' || body.trim() === '') throw invalid(`body must be some text, not ${show(body)}.`);
  if (body.length > LONGEST) {
    throw new PushpopError('LIMIT', `body has ${count(body.length, 'character')}, and the limit is 1,600. Shorten it.`);
  }
  if (from && messagingService) throw invalid('from cannot go with messagingService. Give one of them.');
  if (from) checkSender('from', from);
  if (messagingService && !/^MG\w+$/.test(messagingService)) {
    throw invalid(`messagingService must be a SID that starts with "MG", not ${show(messagingService)}.`);
  }
}

function senderOf({ from }: SmsOptions): string | undefined {
  const given = from || setting('TWILIO_FROM');
  return given && about('twilio', () => checkSender(from ? 'from' : 'TWILIO_FROM', given));
}

async function preview(numbers: string[], options: SmsOptions, ctx: StepContext): Promise<Delivery> {
  const from = options.messagingService || senderOf(options);
  for (const to of numbers) await ctx.keepPreview({ kind: 'sms', from, to, body: options.body });
  return { messages: numbers.map((to) => ({ to, sid: null })), rejected: [] };
}

async function deliver(numbers: string[], options: SmsOptions, ctx: StepContext): Promise<Delivery> {
  const send = await openTwilio(ctx);
  const sender = options.messagingService
    ? { messagingServiceSid: options.messagingService }
    : { from: senderOf(options) ?? missing('twilio', 'TWILIO_FROM', 'from or messagingService') };
  const served = { ...(ctx.state as Record<string, string> | undefined) };
  const delivery: Delivery = { messages: [], rejected: [] };

  for (const to of numbers) {
    const result = served[to] ?? (await send({ to, body: options.body, ...sender }));
    if (typeof result !== 'string') {
      // Any other status is about the account or the service, and would be the same for the next recipient.
      if (result.status !== 400) throw providerError('twilio', ctx, result);
      delivery.rejected.push(`the provider refused ${to}: ${quote(result.reason)}`);
      continue;
    }
    if (!served[to]) await ctx.setState(Object.assign(served, { [to]: result }));
    delivery.messages.push({ to, sid: result });
  }
  return delivery;
}

async function run(options: SmsOptions, ctx: StepContext): Promise<SmsResponse> {
  const { numbers, unreadable } = readRecipients(options.to);
  const previewing = ctx.preview || options.preview === true;
  const { messages, rejected } = await (previewing ? preview : deliver)(numbers, options, ctx);
  const reasons = [...unreadable, ...rejected];
  if (reasons.length === 0) return { messages, preview: previewing };

  const more = reasons.length > 5 ? `; and ${reasons.length - 5} more` : '';
  const done = `${previewing ? 'Previewed for' : 'Sent to'} ${messages.length} of ${count(messages.length + reasons.length, 'recipient')}`;
  throw new PermanentError(`twilio: ${reasons.slice(0, 5).join('; ')}${more}. ${done}.`);
}

function lacks(options?: SmsOptions): Lack[] {
  if (options?.preview) return [];
  const sender = options?.from || options?.messagingService ? [] : unset('TWILIO_FROM', 'from or messagingService');
  return [...(setting('TWILIO_ACCOUNT_SID') ? [] : unset('TWILIO_SID')), ...unset('TWILIO_AUTH_TOKEN'), ...sender];
}

/** Sends a text message through Twilio to each recipient. A retry skips those that were already served. */
export const twilio: Plugin<'twilio', SmsOptions, SmsResponse> = defineStep('twilio', run, { check, lacks });
