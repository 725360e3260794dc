import { invalid, PushpopError } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { count, show } from '../../core/text.js';
import type { Lack, Plugin, StepContext } from '../../jobs/step.js';
import { checkName } from '../../message/payload.js';
import { noPublicUrl, publicUrl } from '../../sends/public-url.js';
import { checkPreview, missing, unset } from '../provider.js';
import { addressOf, defineSendingStep } from '../send.js';
import { lacksCredentials, openTwilio, withRetries } from './client.js';
import { addressSilence, checkRecipients, type Errand, inWords, readRecipients, serveAll } from './recipients.js';
import { checkSender, senderOf } from './sender.js';

/** A phone call. */
export interface PhoneCallOptions {
  /** One number or several, written as for a text. */
  to: string | readonly string[];
  /** What is spoken: up to 1,600 characters. */
  say: string;
  /** The signal that a key press sends to this run, with the payload `{ to, digits }`. */
  signal?: string;
  /** A Twilio number, or a verified caller id. Default: `TWILIO_FROM`. */
  from?: string;
  /** Keeps a preview and calls nobody, even on a host that does send. */
  preview?: boolean;
}

/** The response of `twilio.call`. */
export interface PhoneCallResponse {
  /** Pushpop's id for the send, which `delivery` takes. */
  id: string;
  /** One for each recipient. `sid` is Twilio's id for the call, or null for a preview or a suppressed number. */
  calls: { to: string; sid: string | null }[];
  preview: boolean;
}

/** Twilio takes 4,000 characters of TwiML. This leaves room for the tags and the callback's address. */
const LONGEST = { text: 1600, escaped: 3200 };

function xml(text: string): string {
  const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
  return text
    .toWellFormed()
    .replace(/[\p{Cc}\ufffe\uffff]+/gu, ' ')
    .replace(/[&<>"]/g, (character) => entities[character] as string);
}

/** It is said twice, since someone who has just been woken misses the start. */
function script(say: string, callback: string | undefined): string {
  if (!callback) return `<Response><Say loop="2">${xml(say)}</Say></Response>`;
  const words = `${xml(say.trim().replace(/[^.!?]$/u, '$&.'))} Press 1 to confirm.`;
  // With no key to finish on, # counts as a press too.
  const gather = `action="${xml(callback)}" method="POST" numDigits="1" finishOnKey="" timeout="10"`;
  return `<Response><Gather ${gather}><Say loop="2">${words}</Say></Gather></Response>`;
}

function check(options: PhoneCallOptions): void {
  checkOptions(options, ['to', 'say', 'signal', 'from', 'preview']);
  checkPreview(options.preview);
  checkRecipients(options.to);
  const { say, signal } = options;
  if (typeof say !== 'string' || say.trim() === '') throw invalid(`say must be some text, not ${show(say)}.`);
  if (say.length > LONGEST.text || xml(say).length > LONGEST.escaped) {
    const size = count(Math.max(say.length, say.length > LONGEST.text ? 0 : xml(say).length), 'character');
    throw new PushpopError('LIMIT', `say has ${size}, and the limit is 1,600, or 3,200 once escaped. Shorten it.`);
  }
  if (signal !== undefined) checkName('signal', signal);
  checkSender(options);
}

async function callerOf(options: PhoneCallOptions): Promise<string | undefined> {
  const sender = await senderOf(options);
  if (!sender || ('from' in sender && sender.from.startsWith('+'))) return sender?.from;
  throw invalid(
    `twilio: a call must come from a phone number, and ${options.from ? 'from' : 'TWILIO_FROM'} is none. Give one as from.`,
  );
}

async function calling(options: PhoneCallOptions, ctx: StepContext): Promise<Errand['reach']> {
  const request = await openTwilio(ctx);
  const from = (await callerOf(options)) ?? missing('twilio', 'TWILIO_FROM', 'from');
  if (options.signal && !addressOf(ctx))
    throw noPublicUrl('twilio: a call with a signal needs an address for the key press');
  return (to, given) => {
    const callback = withRetries(given);
    return request(({ calls }) =>
      calls.create({ to, from, twiml: script(options.say, given), statusCallback: callback }),
    );
  };
}

async function run(options: PhoneCallOptions, ctx: StepContext): Promise<PhoneCallResponse> {
  const { say, signal } = options;
  const recipients = await readRecipients(options.to);
  const preview = ctx.preview || options.preview === true;
  // A preview needs no sender that can phone.
  const keep: Errand['reach'] = async (to) => ({
    kind: 'call',
    from: await callerOf(options).catch(() => undefined),
    to,
    say,
  });
  const reach = preview ? keep : await calling(options, ctx);
  const silence = preview ? undefined : addressSilence(addressOf(ctx));
  const { id, served } = await serveAll(
    recipients,
    { channel: 'call', content: say, preview, silence, signal, reach },
    ctx,
  );
  return { id, calls: served, preview };
}

function lacks(options?: PhoneCallOptions): Lack[] {
  if (options?.preview) return [];
  const address = options?.signal ? unset('PUSHPOP_PUBLIC_URL') : [];
  return [...lacksCredentials(), ...(options?.from ? [] : unset('TWILIO_FROM', 'from')), ...address];
}

export const phoneCall: Plugin<'twilio', PhoneCallOptions, PhoneCallResponse> = defineSendingStep('twilio', run, {
  check,
  lacks,
  noResults: () => inWords(addressSilence(publicUrl())),
});
