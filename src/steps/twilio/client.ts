import type { RequestClient, RestException, Twilio } from 'twilio';
import { loadCommonJs } from '../../core/commonjs.js';
import { PushpopError } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import type { Lack, StepContext } from '../../jobs/step.js';
import { endpoint, type Failure, missing, REQUEST_TIMEOUT, unset } from '../provider.js';

/** Makes one request, and resolves to the id of what it made or to why there is none. */
export type TwilioRequest = (create: (client: Twilio) => Promise<{ sid: string }>) => Promise<string | Failure>;

/** By default Twilio tries a callback again only if it could not connect. This asks for five more tries after any failure. */
export const withRetries = (callback: string | undefined): string | undefined => callback && `${callback}#rc=5&rp=all`;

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

export async function openTwilio(ctx: StepContext): Promise<TwilioRequest> {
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

  return async (create) => {
    try {
      const { sid } = await create(client);
      if (!sid) throw new Error('the reply had no message id');
      return sid;
    } catch (error) {
      ctx.signal.throwIfAborted();
      const { message, code } = error as RestException;
      const response = httpClient.lastResponse;
      return {
        status: response && response.statusCode >= 300 ? response.statusCode : undefined,
        reason: [message, code && `(${code})`].filter(Boolean).join(' ') || 'no reason was given',
        code: typeof code === 'number' ? String(code) : undefined,
        retryAfter: response?.headers?.['retry-after'],
        credentials: key ? 'TWILIO_SID, TWILIO_API_KEY and TWILIO_API_SECRET' : 'TWILIO_SID and TWILIO_AUTH_TOKEN',
      };
    }
  };
}
