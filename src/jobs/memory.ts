import { checkName } from '../message/payload.js';
import type { Attempt } from '../worker/attempt.js';
import { openTransaction } from '../worker/commit.js';
import { decodeValue, encodeValue } from '../worker/values.js';

export async function remember<Value>(
  attempt: Attempt,
  step: string,
  change: (last: Value | undefined) => Value,
  key?: string,
): Promise<Value> {
  const { definition, run, preview } = attempt;
  const { schedule: owner, tenant } = run.extra;
  const own = key === undefined ? '' : checkName('key', key);
  const memory = { topic: definition.topic, owner: owner ?? '', tenant, step, key: own, preview };
  const tx = openTransaction(attempt);
  const last = await tx.recall(memory);
  const next = change(last ? (decodeValue(JSON.parse(last)) as Value) : undefined);
  await tx.remember(memory, encodeValue('the memory', next));
  return next;
}
