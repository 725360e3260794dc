import { type Reply, startLoopback } from './loopback.js';

const ACCOUNT = `AC${'0'.repeat(32)}`;
const TOKEN = 'loopback-auth-token';

export interface Sms {
  to: string;
  body: string;
  from?: string;
  messagingService?: string;
}

/**
 * Twilio's Messages endpoint on 127.0.0.1, until the test ends. `env` has the settings that point at it, and
 * `messages` what it accepted. `intercept` may answer a request in its place.
 */
export async function startTwilio(intercept: (sms: Sms) => Reply | undefined = () => undefined) {
  const messages: Sms[] = [];
  const { url, requests } = await startLoopback(({ method, path, headers, body }) => {
    if (headers.authorization !== `Basic ${btoa(`${ACCOUNT}:${TOKEN}`)}`) {
      return { status: 401, body: { code: 20003, message: 'Authenticate' } };
    }
    if (method !== 'POST' || path !== `/2010-04-01/Accounts/${ACCOUNT}/Messages.json`) {
      return { status: 404, body: { code: 20404, message: 'Not found' } };
    }
    const form = Object.fromEntries(new URLSearchParams(body));
    const sms = { to: form.To, body: form.Body, from: form.From, messagingService: form.MessagingServiceSid };
    return intercept(sms) ?? { status: 201, body: { sid: `SM${messages.push(sms)}`, status: 'queued' } };
  });
  const env = { TWILIO_API_URL: url, TWILIO_SID: ACCOUNT, TWILIO_AUTH_TOKEN: TOKEN, TWILIO_FROM: '+18005550199' };
  return { url, env, messages, requests };
}
