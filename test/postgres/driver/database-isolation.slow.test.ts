import { describe } from 'vitest';
import { behindPgBouncer, withPgBouncer } from '../../support/pgbouncer.js';
import { openPool } from '../open.js';
import { testIsolation } from './isolation.js';

describe('with serializable as the default', () => testIsolation('serializable'));

describe.each(['repeatable read', 'serializable'])('with %s as the default', (level) => {
  describe("on an application's own pool", () => testIsolation(level, (url) => openPool(url, { max: 16 })));
  describe.runIf(withPgBouncer)('behind PgBouncer', () => testIsolation(level, (url) => behindPgBouncer(url, 10)));
});
