import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';

test("a long run's previous steps are the last of each name, in whatever order their keys were written", async () => {
  const { queue } = await openQueue();
  const names = ['plain', 'a,"ms":1', 'a,"ms":2', '\0', '\\u0000', '\ud800'];
  const steps = Array.from({ length: 60 }, (_, n) => ({
    step: { response: [`\0\ud800 ${n}`], ms: n, name: names[n % names.length] },
    at: n,
  }));
  const [{ kept }] = await queue.sql`
    select to_json(pushpop._last_of_each(${steps.map((step) => JSON.stringify(step))}::text[]::json[]))::text as kept`;
  expect(JSON.parse(kept)).toEqual(steps.slice(-names.length));
});
