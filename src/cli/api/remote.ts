import { PushpopError } from '../../core/errors.js';
import { isLoopback } from '../../core/loopback.js';
import { adminToken } from '../../http/app.js';
import { recordError } from '../../message/errors.js';
import { MAX_BYTES } from '../../message/payload.js';
import { type Api, calls } from './calls.js';

/** API Gateway gives up after 30 seconds. */
const TIMEOUT = 35_000;

export function remoteApi(given: string): Api {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (!url || url.username || !(url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url.hostname)))) {
    throw new PushpopError('SETTING', '--url must be an https:// address, so that the token is not sent in the clear.');
  }
  const base = url.origin + url.pathname.replace(/\/_pushpop(\/.*)?$|\/+$/, '');
  const token = adminToken();

  const api = calls(base, (path, { headers, ...init }) =>
    fetch(base + path, {
      ...init,
      headers: { ...(headers as Record<string, string>), ...(token ? { authorization: `Bearer ${token}` } : {}) },
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT),
    }).catch((error: unknown) => {
      const maybe = init.method ? ' If the request arrived, it may have been carried out.' : '';
      throw new PushpopError('PROVIDER', `no answer from ${base}: ${recordError(error).message}. Check --url.${maybe}`);
    }),
  );
  return {
    ...api,
    handled: () =>
      api
        .get<{ jobs: { name: string }[] }>('/jobs')
        .then(({ jobs }) => jobs.map(({ name }) => name))
        .catch(() => undefined),
    async push(topic, messages) {
      if (Buffer.byteLength(JSON.stringify({ topic, messages })) > MAX_BYTES) {
        throw new PushpopError(
          'LIMIT',
          'a deployed stage takes 4 MiB in one push, and nothing was pushed. Split the file.',
        );
      }
      return (await api.post<{ ids: string[] }>('/push', { topic, messages })).ids;
    },
  };
}
