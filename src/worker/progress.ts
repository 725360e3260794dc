// `ctx.progress`.

import { PushpopError } from '../core/errors.js';
import { toJson } from '../message/payload.js';
import type { Attempt } from './attempt.js';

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
  if (!(await attempt.worker.writer.write(attempt.run.lease, { kind: 'noted', progress }))) throw attempt.lose();
}
