import { expect, test } from 'vitest';
import { parseJson, parseStoredJson } from '../../src/core/json.js';

test.each([
  '820982911946154508',
  '-820982911946154509',
  '9007199254740992',
  '9007199254740993.0',
  '9.007199254740993e15',
  '99999999999999.99',
  '1.123456789012345678',
  '123456789.123456789012',
  '1e400',
  '-1E+400',
  '1e-400',
])('%s keeps its digits, as a string', (number) => {
  expect(parseJson(number)).toBe(number);
  expect(parseJson(`{"a\\\\":[${number}, 1,${number}],"b":"\\" ${number} "}`)).toEqual({
    'a\\': [number, 1, number],
    b: `" ${number} `,
  });
});

test.each([
  '9007199254740991',
  '-9007199254740991',
  '0.30000000000000004',
  '0.10000000000000001',
  '-122.41941550000001',
  '1.50000000000000000000',
  '0.00000000000000000000',
  '0.000000000000000000012',
  '6.02e23',
  '9.9999999999999992e22',
  '1.7976931348623157e308',
  '4.9e-324',
  '-0',
])('%s stays a number', (number) => {
  expect(parseJson(`[${number}]`)).toEqual([Number(number)]);
});

test('every double that JSON.stringify wrote comes back from storage as itself', () => {
  let seed = 1;
  const words = Uint32Array.from({ length: 4000 }, () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0));
  const numbers = [...new Float64Array(words.buffer), 2 ** 53, 2 ** 60, 1e20, -(2 ** 64)].filter(Number.isFinite);
  expect(parseStoredJson(JSON.stringify(numbers))).toEqual(numbers);
  expect(parseStoredJson('[820982911946154508, 1000000000000000000000]')).toEqual(['820982911946154508', 1e21]);
});

test('what is not JSON is still refused', () => {
  for (const text of ['{820982911946154508:1}', '[0820982911946154508]', '["820982911946154508']) {
    expect(() => parseJson(text)).toThrow(SyntaxError);
  }
});

test('a long string of escapes does not hide a number after it', () => {
  const text = '"'.repeat(1_000_000);
  expect(parseJson(`[${JSON.stringify(text)},820982911946154508]`)).toEqual([text, '820982911946154508']);
});
