import type { RequestClient, RestException } from 'twilio';
import { loadCommonJs } from '../../core/commonjs.js';
import { PushpopError } from '../../core/errors.js';
import type { Lack, StepContext } from '../../jobs/step.js';
import { endpoint, type Failure, missing, pace, REQUEST_TIMEOUT, setting, unset } from '../provider.js';

export type Sender = { from: string } | { messagingServiceSid: string };
export type Sms = { to: string; body: string } & Sender;

/** Makes one request, and resolves to the message's id or to why there is none. */
export type Send = (sms: Sms) => Promise<string | Failure>;

/** Half of an API key counts only when there is no auth token to use. */
function usesKey(): boolean {
  const halves = [setting('TWILIO_API_KEY'), setting('TWILIO_API_SECRET')];
  return setting('TWILIO_AUTH_TOKEN') ? halves.every(Boolean) : halves.some(Boolean);
}

export function lacksCredentials(): Lack[] {
  const names = usesKey() ? ['TWILIO_API_KEY', 'TWILIO_API_SECRET'] : ['TWILIO_AUTH_TOKEN'];
  return [...(setting('TWILIO_ACCOUNT_SID') ? [] : ['TWILIO_SID']), ...names].flatMap((name) => unset(name));
}

const need = (name: string): string => setting(name) ?? missing('twilio', name);

export async function openTwilio(ctx: StepContext): Promise<Send> {
  const account = setting('TWILIO_SID', 'TWILIO_ACCOUNT_SID') ?? missing('twilio', 'TWILIO_SID');
  const key = usesKey() ? need('TWILIO_API_KEY') : undefined;
  const secret = need(key ? 'TWILIO_API_SECRET' : 'TWILIO_AUTH_TOKEN');
  const origin = endpoint('twilio', 'TWILIO_API_URL');
  if (!/^AC\w+$/.test(account)) {
    throw new PushpopError(
      'SETTING',
      'twilio: TWILIO_SID must be the account SID, which starts with "AC". An API key goes in TWILIO_API_KEY and TWILIO_API_SECRET.',
    );
  }

  const { default: sdk } = await loadCommonJs(() => import('twilio'));
  const httpClient: RequestClient = new sdk.RequestClient({
    timeout: REQUEST_TIMEOUT,
    autoRetry: false,
    keepAlive: false,
  });
  // The SDK has no option for a signal or for another address.
  httpClient.axios.interceptors.request.use((request) => {
    request.signal = ctx.signal;
    if (origin) request.url = origin + new URL(request.url ?? '').pathname;
    return request;
  });
  const client = sdk(key ?? account, secret, { accountSid: account, httpClient });

  return async (sms) => {
    await pace('twilio', ctx);
    try {
      const { sid } = await client.messages.create(sms);
      if (!sid) throw new Error('the reply had no message id');
      return sid;
    } catch (error) {
      ctx.signal.throwIfAborted();
      const { message, code } = error as RestException;
      const response = httpClient.lastResponse;
      return {
        status: response && response.statusCode >= 300 ? response.statusCode : undefined,
        reason: [message, code && `(${code})`].filter(Boolean).join(' ') || 'no reason was given',
        retryAfter: response?.headers?.['retry-after'],
        credentials: key ? 'TWILIO_SID, TWILIO_API_KEY and TWILIO_API_SECRET' : 'TWILIO_SID and TWILIO_AUTH_TOKEN',
      };
    }
  };
}
