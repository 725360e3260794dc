import { expect, test } from 'vitest';
import { serveGateway } from '../../src/aws/gateway.js';

test('an answer that Lambda would refuse for its size becomes an error that says so', async () => {
  const event = { rawPath: '/', requestContext: { http: { method: 'GET' } } };
  const answer = (body) => serveGateway({ fetch: async () => new Response(body) }, event);
  expect((await answer('x'.repeat(6_000_000))).statusCode).toBe(200);
  // Each quote is escaped in the result.
  expect(await answer('"'.repeat(4_000_000))).toMatchObject({ statusCode: 500, body: expect.stringContaining('6 MB') });
});
