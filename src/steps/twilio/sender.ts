// Whom a text or a call is from.
import { invalid } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import { show } from '../../core/text.js';
import { isNamedSender, isService, looksLikeNumber, NUMBER_FORM, readNumber } from './number.js';

export type Sender = { from: string } | { messagingServiceSid: string };

interface SenderOptions {
  from?: string;
  messagingService?: string;
}

const notSender = (name: string, value: unknown): Error =>
  invalid(
    `${name} ${show(value)} is not a phone number, a short code, a sender name or a messaging service. ${NUMBER_FORM}.`,
  );

export function checkSender({ from, messagingService }: SenderOptions): void {
  if (from && messagingService) throw invalid('from cannot go with messagingService. Give one of them.');
  if (from && !(typeof from === 'string' && (isNamedSender(from) || looksLikeNumber(from))))
    throw notSender('from', from);
  if (messagingService && !/^MG\w+$/.test(messagingService)) {
    throw invalid(`messagingService must be a SID that starts with "MG", not ${show(messagingService)}.`);
  }
}

const givenSender = ({ from }: SenderOptions): string | undefined => from?.trim() || setting('TWILIO_FROM');

export function usesService(options: SenderOptions = {}): boolean {
  return Boolean(options.messagingService) || isService(givenSender(options) ?? '');
}

export async function senderOf(options: SenderOptions): Promise<Sender | undefined> {
  if (options.messagingService) return { messagingServiceSid: options.messagingService };
  const given = givenSender(options);
  if (!given) return undefined;
  if (isService(given)) return { messagingServiceSid: given };
  const from = isNamedSender(given) ? given : await readNumber(given);
  if (from) return { from };
  throw notSender(`twilio: ${options.from ? 'from' : 'TWILIO_FROM'}`, given);
}
