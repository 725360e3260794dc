import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';

const long = 'the report could not be made. '.repeat(20);

const SAME = [
  ['order 1234 is not paid', 'order 404 is not paid'],
  ['no stock for order:1234', 'no stock for order:98'],
  ['card 7c9e6679-7425-40de-944b-e07fc1f90ae7 of ada@example.com', 'card cus_NffrFeUfNV2Hib of bo@example.org'],
  ['no customer named "Ada Lovelace".', 'no customer named "Bo".'],
  ["can't find 'O'Brien' today", "can't find 'Ada' today"],
  ['unknown plan: “Gold Plus”', 'unknown plan: “Free”'],
  ['timed out at 12:30:05 after 500 ms', 'timed out at 09:15:44 after 301 ms'],
  ['http: the provider refused (HTTP 404): no order 12', 'http: the provider refused (HTTP 404): no order 400'],
  ['connect ECONNREFUSED 10.0.0.5:5432', 'connect ECONNREFUSED 10.0.0.6:5432'],
];

const DIFFERENT = [
  ['http: the provider refused (HTTP 400): no.', 'http: the provider refused (HTTP 402): no.'],
  ['Request failed with status code 404', 'Request failed with status code 410'],
  ['401 Unauthorized', '407 Unauthorized'],
  ['connect ECONNREFUSED 127.0.0.1:5432', 'connect ECONNREFUSED 127.0.0.1:6379'],
  ['connect ECONNREFUSED ::1:5432', 'connect ECONNREFUSED ::1:6379'],
  ['could not reach db:5432', 'could not reach db:6543'],
  ['GET https://api.example.com:8443/v1 failed', 'GET https://api.example.com:9443/v1 failed'],
  ['nothing listens on port 25', 'nothing listens on port 587'],
  [`${long}The disk is full.`, `${long}The font is missing.`],
  ['refused: {"error": "card declined"}', 'refused: {"error": "bad address"}'],
  ["Cannot read properties of undefined (reading 'id')", "Cannot read properties of undefined (reading 'plan')"],
];

test('errors have one cause if they differ only in what they were about', async () => {
  const { queue } = await openQueue();
  const merges = async (pair) => {
    const [a, b] = pair.map((message) => JSON.stringify({ name: 'Error', message }));
    return (await queue.sql`select pushpop._cause(${a}::text::jsonb) = pushpop._cause(${b}::text::jsonb) as same`)[0]
      .same;
  };
  const wrong = [];
  for (const pair of SAME) if (!(await merges(pair))) wrong.push(pair);
  for (const pair of DIFFERENT) if (await merges(pair)) wrong.push(pair);
  expect(wrong).toEqual([]);
});
