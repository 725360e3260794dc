import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import lock from '../../package-lock.json' with { type: 'json' };
import { sdkTree, tooNew } from './engines.js';

const locked = Object.entries(lock.packages);

test('every package that users install runs on the oldest Node that is promised', () => {
  const shipped = locked.filter(([, { dev, devOptional }]) => !(dev || devOptional));
  expect(shipped.length).toBeGreaterThan(50);
  expect(tooNew(shipped)).toEqual([]);
  expect(tooNew([['later', { engines: { node: '>=20.20' } }]])).toEqual(['later needs Node >=20.20']);
});

test("every package under the AWS SDK's clients is a dependency at one exact version", () => {
  const tree = sdkTree(lock);
  expect(Object.keys(tree)).toEqual(expect.arrayContaining(['@aws-sdk/client-ses', '@smithy/core']));
  expect(manifest.dependencies).toMatchObject(tree);
});
