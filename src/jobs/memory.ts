import { scalar } from '../queue/database.js';
import { checkName } from '../queue/payload.js';
import type { Attempt } from '../worker/attempt.js';
import { openTransaction } from '../worker/commit.js';
import { decodeValue, encodeValue } from '../worker/values.js';

export async function remember<Value>(
  attempt: Attempt,
  step: string,
  change: (last: Value | undefined) => Value,
  key?: string,
): Promise<Value> {
  const own = key === undefined ? '' : checkName('key', key);
  const tx = await openTransaction(attempt);
  const owner = attempt.run.extra.schedule ?? '';
  const placeOf = (whose: string) =>
    tx`${attempt.definition.topic}::text, ${whose}::text, ${step}::text, ${own}::text, ${attempt.preview}::bool`;
  // The upsert locks the row until the step commits, also for the very first run.
  let last = await scalar<string | null | undefined>(tx`
    insert into pushpop.memory as m values (${placeOf(owner)})
    on conflict (topic, schedule, step, key, preview) do update set value = m.value
    returning value`);
  // Before each tenant had a memory of its own, a key was the way to keep them apart.
  if (last === null && owner === `\u0002${attempt.run.extra.tenant}`) {
    last = await scalar<string | null | undefined>(tx`
      update pushpop.memory set unowned = false
      where (topic, schedule, step, key, preview) = (${placeOf('')}) and unowned returning value`);
  }
  const next = change(last ? (decodeValue(JSON.parse(last)) as Value) : undefined);
  await tx`
    update pushpop.memory set value = ${encodeValue('the memory', next)}, unowned = false
    where (topic, schedule, step, key, preview) = (${placeOf(owner)})`;
  return next;
}
