import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LinkKey } from '../../src/sends/key.js';

const [key, other] = [1, 2].map((byte) => new LinkKey(Buffer.alloc(32, byte)));
const text = fc.string({ unit: 'grapheme' }).filter((each) => !each.includes('\0'));

test('a token opens only unchanged, and only with its own key', () => {
  const property = fc.property(text, text, fc.nat(), fc.constantFrom(...'AQgw0_-=. '), (address, list, at, letter) => {
    const token = key.seal('u', address, list);
    expect([key.open(token), other.open(token)]).toEqual([{ kind: 'u', fields: [address, list] }, undefined]);
    const place = at % (token.length + 1);
    const altered = [token.slice(0, place) + letter + token.slice(place + 1), token.slice(0, place), token + letter];
    for (const each of altered) if (each !== token) expect(key.open(each)).toBeUndefined();
  });
  fc.assert(property, { seed: 25, numRuns: 300 });
});

test('the links and ids that have been handed out stay valid', () => {
  expect(key.open('Sk9Db-NZGITVnlQThaNsv2BrAZjzGYHqXLwlu-jURv0A')).toEqual({
    kind: 'u',
    fields: ['ada@example.com', 'tips'],
  });
  expect([key, other].map((each) => each.owns('30336e016a56329e814f49320a63a3ba'))).toEqual([true, false]);
});
