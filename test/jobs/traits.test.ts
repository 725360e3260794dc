import { runInThisContext } from 'node:vm';
import { expect, test } from 'vitest';
import { mayReadPrevious } from '../../src/jobs/traits.js';

test.each([
  ['() => 1', false],
  ['async (a, { b, c }) => b', false],
  ['(a, b, ctx) => ctx.log(ctx.id, a.previous)', false],
  ['function named(a, [b, c], { log, id: x }) { return x }', false],
  ['(a, b, ctx) => ctx.previous', true],
  ['(a, b, $) => helper($)', true],
  ['(a, b, ctx) => ctx[a]', true],
  ['(a, b, ctx) => ctx?.previous', true],
  ['(a, b, ctx) => ({ ...ctx })', true],
  ['(a, b, ctx) => ({ ctx })', true],
  ['(a, b, ctx) => ctx\n  .previous', true],
  ['(a, b, { previous: p }) => p', true],
  ['(a, b, { [key]: p }) => p', true],
  ['(a, b, { log, ...rest }) => rest', true],
  ['(...args) => helper(args)', true],
  ['(a = f(1), b, ctx) => helper(ctx)', true],
  ['(a, /* b, */ b, ctx) => helper(ctx)', true],
  ['function () { return helper(arguments) }', true],
  ['(function (a, b, ctx) {}).bind(null)', true],
  ['new Proxy(() => {}, {})', true],
])('whether %j may read ctx.previous: %s', (source, expected) => {
  expect(mayReadPrevious(runInThisContext(`(${source})`), 2)).toBe(expected);
});
