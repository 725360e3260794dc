import { invalid, PushpopError } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { setting } from '../../core/setting.js';
import { count, show } from '../../core/text.js';
import type { Lack, Plugin, StepContext } from '../../jobs/step.js';
import { publicUrl } from '../../sends/public-url.js';
import { readList } from '../../sends/recipient.js';
import type { Silence } from '../../sends/silence.js';
import { checkPreview, missing, unset } from '../provider.js';
import { addressOf, defineSendingStep } from '../send.js';
import { lacksCredentials, openTwilio, withRetries } from './client.js';
import { type PhoneCallOptions, type PhoneCallResponse, phoneCall } from './phone-call.js';
import { addressSilence, checkRecipients, type Errand, inWords, readRecipients, serveAll } from './recipients.js';
import { checkSender, senderOf, usesService } from './sender.js';

/** A text message. */
export interface SmsOptions {
  /** One number or several, such as `'+1 (800) 555-0100'` or `'whatsapp:+18005550100'`. A national one needs `TWILIO_COUNTRY`. */
  to: string | readonly string[];
  /** Up to 1,600 characters. */
  body: string;
  /** A number, a short code, a sender name or a messaging service. Default: `TWILIO_FROM`. */
  from?: string;
  /** The SID of a messaging service, in place of `from`. */
  messagingService?: string;
  /** Marks a text that its reader may decline. A number that has replied STOP, or has left this list, is skipped. */
  list?: string;
  /** Keeps a preview and sends nothing, even on a host that does send. */
  preview?: boolean;
}

/** The `twilio` step's response. */
export interface SmsResponse {
  /** Pushpop's id for the send, which `delivery` takes. */
  id: string;
  /** One for each recipient. `sid` is Twilio's id for the message, or null for a preview or a suppressed number. */
  messages: { to: string; sid: string | null }[];
  preview: boolean;
}

/** The `twilio` step. */
export interface TwilioPlugin extends Plugin<'twilio', SmsOptions, SmsResponse> {
  /** Phones each recipient and speaks. Only a key press makes the call `delivered`. */
  call: Plugin<'twilio', PhoneCallOptions, PhoneCallResponse>;
}

const LONGEST = 1600;

function check(options: SmsOptions): void {
  checkOptions(options, ['to', 'body', 'from', 'messagingService', 'list', 'preview']);
  checkPreview(options.preview);
  checkRecipients(options.to);
  const { body } = options;
  if (typeof body !== 'string' || body.trim() === '') throw invalid(`body must be some text, not ${show(body)}.`);
  if (body.length > LONGEST) {
    throw new PushpopError('LIMIT', `body has ${count(body.length, 'character')}, and the limit is 1,600. Shorten it.`);
  }
  checkSender(options);
  readList(options.list);
}

/** A message's callback would take the place of its messaging service's own. */
function silenceOf(options: SmsOptions | undefined, address: string | undefined): Silence | undefined {
  const leftAlone = usesService(options) && !/^(true|1|yes)$/i.test(setting('TWILIO_SERVICE_RESULTS') ?? '');
  return addressSilence(address) ?? (leftAlone ? 'service' : undefined);
}

async function previewing({ body, list, ...options }: SmsOptions): Promise<Errand['reach']> {
  const sender = await senderOf(options);
  const from = sender && ('from' in sender ? sender.from : sender.messagingServiceSid);
  return async (to) => ({ kind: 'sms', from, to, body, list });
}

async function sending(options: SmsOptions, ctx: StepContext): Promise<Errand['reach']> {
  const request = await openTwilio(ctx);
  const sender = (await senderOf(options)) ?? missing('twilio', 'TWILIO_FROM', 'from or messagingService');
  return (to, callback) =>
    request(({ messages }) =>
      messages.create({ to, body: options.body, ...sender, statusCallback: withRetries(callback) }),
    );
}

async function run(options: SmsOptions, ctx: StepContext): Promise<SmsResponse> {
  const recipients = await readRecipients(options.to);
  const preview = ctx.preview || options.preview === true;
  const reach = await (preview ? previewing(options) : sending(options, ctx));
  const silence = preview ? undefined : silenceOf(options, addressOf(ctx));
  const { id, served } = await serveAll(
    recipients,
    { channel: 'sms', content: options.body, preview, silence, list: options.list, reach },
    ctx,
  );
  return { id, messages: served, preview };
}

function lacks(options?: SmsOptions): Lack[] {
  if (options?.preview) return [];
  const sender = options?.from || options?.messagingService ? [] : unset('TWILIO_FROM', 'from or messagingService');
  return [...lacksCredentials(), ...sender];
}

/** Sends a text message through Twilio to each recipient. A retry skips those that were already served. */
export const twilio: TwilioPlugin = Object.assign(
  defineSendingStep('twilio', run, { check, lacks, noResults: (options) => inWords(silenceOf(options, publicUrl())) }),
  { call: phoneCall },
);
