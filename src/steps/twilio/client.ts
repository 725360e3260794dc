import type { RequestClient, RestException } from 'twilio';
import { PushpopError } from '../../core/errors.js';
import type { StepContext } from '../../jobs/step.js';
import { endpoint, type Failure, missing, pace, REQUEST_TIMEOUT, setting } from '../provider.js';

export type Sms = { to: string; body: string } & ({ from: string } | { messagingServiceSid: string });

/** Makes one request, and resolves to the message's id or to why there is none. */
export type Send = (sms: Sms) => Promise<string | Failure>;

export async function openTwilio(ctx: StepContext): Promise<Send> {
  const account = setting('TWILIO_SID', 'TWILIO_ACCOUNT_SID') ?? missing('twilio', 'TWILIO_SID');
  const token = setting('TWILIO_AUTH_TOKEN') ?? missing('twilio', 'TWILIO_AUTH_TOKEN');
  const origin = endpoint('twilio', 'TWILIO_API_URL');
  if (!/^AC\w+$/.test(account)) {
    throw new PushpopError('SETTING', 'twilio: TWILIO_SID must be the account SID, which starts with "AC".');
  }

  const { default: sdk } = await import('twilio');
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
  const client = sdk(account, token, { httpClient });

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
        credentials: 'TWILIO_SID and TWILIO_AUTH_TOKEN',
      };
    }
  };
}
