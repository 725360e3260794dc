import { createHash } from 'node:crypto';
import { parse } from 'node:querystring';
import { loadCommonJs } from '../../core/commonjs.js';
import { about, invalid } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { same } from '../../core/same.js';
import { show } from '../../core/text.js';
import type { RawRequest, Verifier } from '../../jobs/webhook.js';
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

/** API Gateway decodes the path, so a `+` there may have been signed as `%2B`. These all mean the same address. */
function spellings(url: string): string[] {
  const [, origin = '', path = '', query = ''] = /^(\w+:\/\/[^/?]*)([^?]*)(.*)$/s.exec(url) ?? [];
  let paths = [path];
  for (const mark of [...new Set(path.match(/[+:@,;=&$!'()*]/g))].slice(0, 5)) {
    const encoded = `%${mark.charCodeAt(0).toString(16).toUpperCase()}`;
    paths = paths.flatMap((each) => [each, each.replaceAll(mark, encoded)]);
  }
  return paths.map((each) => origin + each + query);
}

/** The form's fields, which Twilio signs; any other body goes by its hash in the URL. Undefined if neither covers it. */
function signedFields({ url, headers, raw }: RawRequest): Record<string, unknown> | undefined {
  const hash = new URL(url).searchParams.get('bodySHA256');
  if (hash !== null) return same(hash, createHash('sha256').update(raw).digest('hex')) ? {} : undefined;
  if (raw.length > 0 && !/^application\/x-www-form-urlencoded/i.test(headers['content-type'] ?? '')) return undefined;
  // By default the parser stops at 1,000 fields, and would leave the rest unchecked.
  return parse(Buffer.from(raw).toString(), '&', '=', { maxKeys: 0 });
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
    check: async (request, key) => {
      const signature = request.headers['x-twilio-signature'];
      const fields = signature && signedFields(request);
      if (!fields) return false;
      // This one file, because the whole SDK takes a third of a second to load.
      const { validateRequest } = await loadCommonJs(() => import('twilio/lib/webhooks/webhooks.js'));
      const sha256 = /algorithm\s*=\s*HMAC_SHA256/i.test(request.headers['x-twilio-webhooks-signature-settings'] ?? '');
      return spellings(signedUrl(request.url, options.url)).some((url) =>
        validateRequest(key, signature, url, fields, sha256 ? 'HMAC_SHA256' : 'HMAC_SHA1'),
      );
    },
    // A message's id alone will not do, as each change of its status is a request of its own.
    deliveryId: (request) =>
      request.headers['i-twilio-idempotency-token'] ??
      (bodyField('MessageSid')(request) && [request.url, request.body as Record<string, string>]),
    // TwiML that asks for nothing. Twilio logs any JSON as its error 12300.
    answer: () => new Response('<Response/>', { headers: { 'content-type': 'text/xml' } }),
  });
}
