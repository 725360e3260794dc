import { about, invalid } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import type { Verifier } from '../../jobs/webhook.js';
import { isFromTwilio, twiml } from '../../sends/twilio-signature.js';
import { bodyField, type Secret, verifier } from './verifier.js';

export interface TwilioSignatureOptions {
  /**
   * The address that Twilio calls, for when a proxy or a custom domain hides it. The request's query is added, and its
   * path too if this has none.
   */
  url?: string;
}

function signedUrl(arrived: string, given: string | undefined): string {
  if (!given) return arrived;
  const [, path = '', query = ''] = /^\w+:\/\/[^/?]*([^?]*)(.*)$/.exec(arrived) ?? [];
  const base = given.replace(/[?#].*/, '');
  return (new URL(base).pathname === '/' ? base.replace(/\/$/, '') + path : base) + query;
}

/** Checks `X-Twilio-Signature` with the account's auth token, or a shared key. A retry makes no second run. */
export function twilioSignature(secret: Secret, options: TwilioSignatureOptions = {}): Verifier {
  about('twilioSignature', () => {
    checkOptions(options, ['url']);
    if (options.url && !(/^https?:\/\//.test(options.url) && URL.canParse(options.url))) {
      throw invalid(`url ${show(options.url)} is not an address. Write it like "https://example.com/sms".`);
    }
  });
  return verifier('twilioSignature', secret, {
    check: ({ url, headers, raw }, key) => isFromTwilio({ url: signedUrl(url, options.url), headers, raw }, key),
    // A message's id alone will not do, as each change of its status is a request of its own.
    deliveryId: (request) =>
      request.headers['i-twilio-idempotency-token'] ??
      (bodyField('MessageSid')(request) && [request.url, request.body as Record<string, string>]),
    answer: () => twiml(),
  });
}
