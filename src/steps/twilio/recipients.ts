// Takes a text or a call to each of its recipients in turn.
import { invalid, PermanentError, withProviderCode } from '../../core/errors.js';
import { count, show } from '../../core/text.js';
import type { StepContext } from '../../jobs/step.js';
import type { Notification } from '../../message/notification.js';
import { SILENCES, type Silence } from '../../sends/silence.js';
import { OPTED_OUT, STOPPED } from '../../sends/twilio-events.js';
import { type Failure, pace, providerError, quote } from '../provider.js';
import { attemptOf, isToSend, Send } from '../send.js';
import { looksLikeNumber, NUMBER_FORM, readNumber } from './number.js';

/** `sid` is Twilio's id. It is null for a preview, and for a recipient who is suppressed. */
export interface Served {
  to: string;
  sid: string | null;
}

/** What differs between a text and a call. */
export interface Errand {
  channel: 'sms' | 'call';
  content: string;
  preview: boolean;
  silence: Silence | undefined;
  list?: string | undefined;
  signal?: string | undefined;
  /** Under a preview, what to keep for one recipient. Otherwise it makes the request, and gives Twilio's id or why there is none. */
  reach(to: string, callback: string | undefined): Promise<Notification | string | Failure>;
}

const listOf = (to: unknown): unknown[] => (Array.isArray(to) ? to : [to]);
const notNumber = (to: unknown): string => `to ${show(to)} is not a phone number. ${NUMBER_FORM}`;

export function checkRecipients(given: unknown): void {
  const to = listOf(given);
  if (to.length === 0) throw invalid('to is empty. Give at least one phone number.');
  if (!to.some((each) => typeof each === 'string' && looksLikeNumber(each))) throw invalid(`${notNumber(to[0])}.`);
}

// One unreadable number among several is rejected like one that Twilio refuses: the others still get the message.
export async function readRecipients(to: unknown): Promise<{ numbers: string[]; unreadable: string[] }> {
  const numbers = new Set<string>();
  const unreadable: string[] = [];
  for (const each of listOf(to)) {
    const number = typeof each === 'string' ? await readNumber(each) : undefined;
    if (number) numbers.add(number);
    else unreadable.push(notNumber(each));
  }
  if (numbers.size === 0) throw invalid(`twilio: ${unreadable[0]}.`);
  return { numbers: [...numbers], unreadable };
}

/** Twilio refuses a request whose callback has an underscore in its host. */
export function addressSilence(address: string | undefined): Silence | undefined {
  return address && !new URL(address).hostname.includes('_') ? undefined : 'address';
}

export const inWords = (silence: Silence | undefined): string | undefined => silence && SILENCES[silence];

/** Twilio's id, or null if nothing was sent, or a refusal that concerns only this recipient. */
async function serve(to: string, errand: Errand, send: Send, ctx: StepContext): Promise<string | null | Failure> {
  if (!errand.preview) await pace('twilio', ctx);
  const [row] = await send.record([to]);
  if (!row || !isToSend(row)) return row?.providerId ?? null;
  const answer = await errand.reach(to, send.callbackUrl(to));
  if (typeof answer === 'string') return answer;
  if ('kind' in answer) return ctx.keepPreview(answer).then(() => null);

  if (answer.code === OPTED_OUT && errand.list !== undefined) {
    await send.take([{ to, ...STOPPED }]);
    ctx.log.info(`not sent to ${to}, who is suppressed (stopped).`);
    return null;
  }
  const error = providerError('twilio', ctx, answer);
  await send.fail([to], error);
  if (answer.code === OPTED_OUT) await send.stop(to);
  // Any other status is about the account or the service, and would be the same for the next recipient.
  if (answer.status !== 400) throw error;
  return answer;
}

/** Each success is saved as the step's state, so a retry skips it. */
export async function serveAll(
  { numbers, unreadable }: Awaited<ReturnType<typeof readRecipients>>,
  errand: Errand,
  ctx: StepContext,
): Promise<{ id: string; served: Served[] }> {
  const { reach: _, ...plan } = errand;
  const { channel, preview } = plan;
  // A step of the user's own may make several. Its first text is saved by the bare numbers, as 0.2 reads it.
  const nth = attemptOf(ctx)?.sends.count(channel) ?? 0;
  const slot = (name: string): string => (channel === 'sms' && nth === 0 ? name : `${channel} ${nth} ${name}`);
  const saved = preview ? {} : { ...(ctx.state as Record<string, string> | undefined) };
  const id = saved[slot('send id')];
  const send = await Send.open(ctx, { ...plan, id, provider: 'twilio', recipients: numbers });
  // Release 0.2 recorded nothing of those that it served.
  const unrecorded = id ? [] : numbers.filter((to) => saved[slot(to)]);
  if (unrecorded.length > 0) await send.record(unrecorded);
  const served: Served[] = [];
  const reasons = [...unreadable];
  let code: string | undefined;

  for (const to of numbers) {
    const sid = saved[slot(to)] ?? (await serve(to, errand, send, ctx));
    if (sid !== null && typeof sid !== 'string') {
      reasons.push(`the provider refused ${to}: ${quote(sid.reason)}`);
      code ??= sid.code;
      continue;
    }
    if (sid && !saved[slot(to)])
      await ctx.setState(Object.assign(saved, { [slot(to)]: sid, [slot('send id')]: send.id }));
    served.push({ to, sid });
  }
  if (reasons.length === 0) {
    send.complete();
    return { id: send.id, served };
  }
  const more = reasons.length > 5 ? `; and ${reasons.length - 5} more` : '';
  const done = `${preview ? 'Previewed for' : 'Sent to'} ${served.length} of ${count(served.length + reasons.length, 'recipient')}`;
  throw withProviderCode(new PermanentError(`twilio: ${reasons.slice(0, 5).join('; ')}${more}. ${done}.`), code);
}
