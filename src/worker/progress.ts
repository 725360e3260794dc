// What a handler tells whoever follows its message: `ctx.progress` and `ctx.emit`.

import { PushpopError } from '../core/errors.js';
import { toJson } from '../message/payload.js';
import type { Attempt } from './attempt.js';
import { checkUncommitted } from './commit-with.js';
import { Output } from './output.js';

const LARGEST_PROGRESS = 64 * 1024;

/** Checks a value for `ctx.progress`, and gives its JSON. */
export function progressOf(value: unknown): string {
  const json = toJson('the progress', value);
  if (Buffer.byteLength(json) <= LARGEST_PROGRESS) return json;
  throw new PushpopError('LIMIT', 'the progress is over the limit of 64 KiB. Store a count or a short text.');
}

export async function saveProgress(attempt: Attempt, value: unknown): Promise<void> {
  const progress = progressOf(value);
  attempt.checkOpen('progress');
  if (attempt.commitment) await checkUncommitted(attempt, 'progress');
  if (!(await attempt.worker.writer.write(attempt.run.lease, { kind: 'noted', progress }))) throw attempt.lose();
}

export async function emit(attempt: Attempt, item: unknown): Promise<void> {
  const { run, worker } = attempt;
  const { writer, extensions } = worker;
  const json = toJson('the item', item);
  attempt.checkOpen('emit');
  if (attempt.commitment) await checkUncommitted(attempt, 'emit');
  run.output ??= new Output({
    size: () => writer.persistently(() => extensions.outputSize(run.id)),
    async write(items) {
      if (!(await writer.persistently(() => extensions.emit(run.lease, items)))) throw attempt.lose();
    },
  });
  await run.output.add(json, attempt.number + attempt.restarts);
}
