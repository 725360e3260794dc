import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../support/queue.js';

const explode = () => {
  throw new Error('exploded');
};
const nested = (depth) => Array.from({ length: depth }).reduce((inner) => [inner], []);

function oddValues() {
  const circular = { name: 'loop' };
  circular.self = circular;
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const ownCause = new Error('own cause');
  ownCause.cause = ownCause;
  return {
    undefined: undefined,
    null: null,
    text: 'NUL \0 and half \ud83d',
    symbol: Symbol('odd'),
    bigint: 10n ** 30n,
    nan: Number.NaN,
    function: explode,
    bare: Object.create(null),
    circular,
    deep: nested(20_000),
    huge: 'x'.repeat(20_000_000),
    hugeError: new Error('x'.repeat(20_000_000)),
    hugeKey: { ['k'.repeat(5_000_000)]: 1 },
    sparse: new Array(2 ** 31),
    revoked: revoked.proxy,
    getter: Object.defineProperty({}, 'a', { get: explode, enumerable: true }),
    unprintable: { toJSON: explode, toString: explode, [Symbol.for('nodejs.util.inspect.custom')]: explode },
    brokenError: Object.defineProperty(new Error(), 'message', { get: explode }),
    oddError: Object.assign(new Error('\0'), { name: {}, code: Symbol('code'), stack: 5 }),
    ownCause,
  };
}

test.each(['throws', 'returns'])('whatever a handler %s is recorded, and its batch is unharmed', async (verb) => {
  const { queue } = await openQueue();
  const values = oddValues();
  const handler = (name) => {
    if (name === 'plain') return 'fine';
    if (verb === 'throws') throw values[name];
    // Wrapped, since a promise asks what it is resolved with for `then`.
    return name === 'revoked' ? [values[name]] : values[name];
  };
  const odd = task('odd', handler, { retry: { attempts: 1 } });
  const names = Object.keys(values).flatMap((name) => [name, 'plain']);
  const ids = await queue.pushMany(
    odd,
    names.map((payload) => ({ payload })),
  );
  await queue.drain([odd], { concurrency: names.length });

  for (const [index, name] of names.entries()) {
    const { state, result, errors } = await queue.find(ids[index]);
    const found = { name, state, errors: errors.length, small: JSON.stringify([result, errors]).length < 100_000 };
    const failed = verb === 'throws' && name !== 'plain';
    expect(found).toEqual({ name, state: failed ? 'failed' : 'completed', errors: Number(failed), small: true });
    if (name === 'plain') expect(result).toBe('fine');
    if (name === 'circular') expect(failed ? errors[0].message : result).toContain('loop');
  }
});
