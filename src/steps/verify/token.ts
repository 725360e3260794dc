import { about, invalid } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { same } from '../../core/same.js';
import { show } from '../../core/text.js';
import type { Verifier } from '../../jobs/webhook.js';
import { type Secret, verifier } from './verifier.js';

/** Where the sender puts the token. With neither, it is `Authorization: Bearer` or `?token=`. */
export interface TokenOptions {
  /** A header, such as `'X-Gitlab-Token'`. */
  header?: string;
  /** A query parameter. */
  query?: string;
}

/** Checks a shared token, and keeps it out of what is stored. */
export function token(secret: Secret, options: TokenOptions = {}): Verifier {
  about('token', () => {
    checkOptions(options, ['header', 'query']);
    for (const [option, name] of Object.entries(options)) {
      if (name !== undefined && (typeof name !== 'string' || !/^[\w.-]+$/.test(name)))
        throw invalid(`${option} must be a name, such as "api-token", not ${show(name)}.`);
    }
  });
  const { header, query } =
    options.header || options.query
      ? { header: options.header?.toLowerCase(), query: options.query }
      : { header: 'authorization', query: 'token' };

  return verifier('token', secret, {
    check: ({ headers, url }, expected) => {
      const inHeader = header && Object.hasOwn(headers, header) ? headers[header] : undefined;
      const inQuery = query && new URL(url).searchParams.get(query);
      return [inHeader, inHeader?.replace(/^bearer +/i, ''), inQuery].some((given) => same(given, expected));
    },
    carrier: { header, query },
  });
}
