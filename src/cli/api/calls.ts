import { PushpopError } from '../../core/errors.js';
import { writeJson } from '../../core/json.js';
import type { PushItem } from '../../postgres/client/queue.js';

export interface Api {
  get<T>(path: string, query?: Record<string, string | number | undefined>): Promise<T>;
  post<T>(path: string, body?: object): Promise<T>;
  /** Pushes all or none, and tells `progress` how many have been sent. */
  push(topic: string, items: PushItem[], progress: (sent: number) => void): Promise<string[]>;
  /** The topics that the job files handle, or undefined if that cannot be told. */
  handled(): Promise<string[] | undefined>;
}

/** The API's two verbs, over `send`. `where` names the server in errors. */
export function calls(
  where: string,
  send: (path: string, init: RequestInit) => Promise<Response>,
): Pick<Api, 'get' | 'post'> {
  const call = async <T>(path: string, init: RequestInit): Promise<T> => {
    const response = await send(`/_pushpop/api${path}`, init);
    const answer = (await response.json().catch(() => undefined)) as { error?: string } | undefined;
    if (response.ok && answer) return answer as T;
    if (response.status === 401)
      throw new PushpopError('SETTING', `${where} refused the token. Set PUSHPOP_TOKEN to that stage's.`);
    throw new PushpopError(
      'INVALID',
      answer?.error ?? `${where} answered HTTP ${response.status}, and not as Pushpop does. Check --url.`,
    );
  };
  return {
    get(path, query = {}) {
      const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
        value === undefined ? [] : [[name, String(value)]],
      );
      return call(`${path}?${new URLSearchParams(given)}`, {});
    },
    post: (path, body = {}) =>
      call(path, { method: 'POST', headers: { 'content-type': 'application/json' }, body: writeJson(body) }),
  };
}

/** For `catch`: gives undefined if the stage runs a release that lacks the route, and throws anything else. */
export function unlessOlderStage(error: unknown): undefined {
  if (error instanceof PushpopError && error.message.startsWith('there is nothing at this address')) return undefined;
  throw error;
}
