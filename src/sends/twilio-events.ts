// What Twilio posts: the status of a message or a call, a key press, and a text that comes in.

import { invalid } from '../core/errors.js';
import { type Fields, textOf, type Verdict } from './events.js';

/** The code for a number whose owner has replied STOP. Twilio advises against acting on any other, as they may change. */
export const OPTED_OUT = '21610';
export const STOPPED = {
  status: 'suppressed',
  suppress: 'stopped',
  reason: 'the recipient has replied STOP',
  code: OPTED_OUT,
} as const satisfies Verdict;

const CAUSES: Record<string, string> = {
  30001: "Twilio's queue was full",
  30003: 'the phone could not be reached',
  30005: 'the number is unknown',
  30006: 'the number is a landline, or its carrier cannot be reached',
  30007: 'the message was filtered',
  30032: 'the toll-free sender is not verified',
  30034: 'the sender is not registered for US numbers',
};

const CALL_ENDINGS: Record<string, string> = {
  // Voicemail completes a call too.
  completed: 'no key was pressed',
  busy: 'the line was busy',
  'no-answer': 'nobody answered',
  failed: 'the call could not be made',
  canceled: 'the call was cancelled',
};

function ofMessage(status: string, form: Fields): Verdict {
  const code = textOf(form.ErrorCode);
  if (status === 'delivered' || status === 'read') return { status: 'delivered' };
  if (!['undelivered', 'failed', 'canceled'].includes(status)) return { status: 'accepted' };
  if (code === OPTED_OUT) return STOPPED;
  return { status: 'failed', code, reason: textOf(form.ErrorMessage) ?? CAUSES[Number(code)] ?? status };
}

function ofCall(status: string, form: Fields): Verdict {
  if (!Object.hasOwn(CALL_ENDINGS, status)) return { status: 'accepted' };
  return { status: 'failed', soft: true, reason: CALL_ENDINGS[status], code: textOf(form.ErrorCode) };
}

/** What a callback says of the message or the call whose address it came to. */
export function readTwilioCallback(form: Fields): Verdict {
  const [digits, message, call] = [form.Digits, form.MessageStatus ?? form.SmsStatus, form.CallStatus].map(textOf);
  const providerId = textOf(form.MessageSid ?? form.SmsSid ?? form.CallSid);
  if (digits) return { status: 'delivered', digits, providerId };
  if (message) return { ...ofMessage(message, form), providerId };
  if (call) return { ...ofCall(call, form), providerId };
  throw invalid('the callback has no MessageStatus, CallStatus or Digits.');
}

/** Which of Twilio's keywords a text is, if any. With Advanced Opt-Out, Twilio says so, since the account may have its own. */
export function keywordOf({ Body, OptOutType }: Fields): 'stop' | 'start' | 'help' | undefined {
  const word = (textOf(OptOutType) ?? textOf(Body) ?? '').trim();
  if (/^(stop|stopall|unsubscribe|cancel|end|quit|revoke|optout)$/i.test(word)) return 'stop';
  if (/^(start|unstop|yes)$/i.test(word)) return 'start';
  return /^(help|info)$/i.test(word) ? 'help' : undefined;
}
