// The providers that sign the body with HMAC-SHA256.

import { same } from '../../core/same.js';
import { keepSecret } from '../../core/secrets.js';
import type { Verifier } from '../../jobs/webhook.js';
import { bodyField, closed, hmac, readWindow, type Secret, verifier, type WindowOptions } from './verifier.js';

/** Checks GitHub's `X-Hub-Signature-256`. Requests with one `X-GitHub-Delivery` make one run. */
export function github(secret: Secret): Verifier {
  return verifier('github', secret, {
    check: ({ headers, raw }, key) => same(headers['x-hub-signature-256'], `sha256=${hmac(key, '', raw, 'hex')}`),
    deliveryId: ({ headers }) => headers['x-github-delivery'],
  });
}

/** Checks `Stripe-Signature` with the endpoint's `whsec_` secret. Each event makes one run. */
export function stripe(secret: Secret, options: WindowOptions = {}): Verifier {
  const isRecent = readWindow('stripe', options);
  return verifier('stripe', secret, {
    check: ({ headers, raw }, key) => {
      const parts = (headers['stripe-signature'] ?? '').split(',').map((part) => part.trim());
      const time = parts.find((part) => part.startsWith('t='))?.slice(2) ?? '';
      const expected = `v1=${hmac(key, `${time}.`, raw, 'hex')}`;
      return isRecent(time) && parts.some((part) => same(part, expected));
    },
    deliveryId: bodyField('id'),
  });
}

/** Checks `X-Slack-Signature` with the app's signing secret. Each event makes one run. */
export function slackSignature(secret: Secret, options: WindowOptions = {}): Verifier {
  const isRecent = readWindow('slackSignature', options);
  return verifier('slackSignature', secret, {
    check: ({ headers, raw }, key) => {
      const time = headers['x-slack-request-timestamp'] ?? '';
      return isRecent(time) && same(headers['x-slack-signature'], `v0=${hmac(key, `v0:${time}:`, raw, 'hex')}`);
    },
    deliveryId: bodyField('event_id'),
  });
}

/** Checks a Standard Webhooks `v1` signature with a `whsec_` secret. Requests with one `webhook-id` make one run. */
export function standardWebhooks(secret: Secret, options: WindowOptions = {}): Verifier {
  const isRecent = readWindow('standardWebhooks', options);
  const base64 = String(secret)
    .trim()
    .replace(/^whsec_/, '');
  const key = Buffer.from(base64, 'base64');
  const verify = verifier('standardWebhooks', secret, {
    check: ({ headers, raw }) => {
      const time = headers['webhook-timestamp'] ?? '';
      const expected = `v1,${hmac(key, `${headers['webhook-id']}.${time}.`, raw, 'base64')}`;
      return isRecent(time) && (headers['webhook-signature'] ?? '').split(' ').some((each) => same(each, expected));
    },
    deliveryId: ({ headers }) => headers['webhook-id'],
  });
  if (verify.problem) return verify;
  keepSecret(base64);
  // Decoding skips what is not base64, which could leave an empty key that anyone can sign with.
  return key.length > 0 && /^[\w+/-]+=*$/.test(base64)
    ? verify
    : closed('the secret given to standardWebhooks() is not "whsec_" and then base64. Copy it again from the sender.');
}
