// Takes in a batch of a provider's events.
import { PushpopError, reasonOf } from '../../core/errors.js';
import type { Result } from '../../sends/records.js';
import type { Queue } from '../../worker/api.js';

export interface Taken {
  /** How many results were for this database's sends. Those of other apps and stages are passed over. */
  results: number;
  /** The events that could not be read, by their place in the batch, from 0. The others have been stored. */
  errors: { index: number; error: string }[];
}

export async function takeEvents(queue: Queue, events: unknown[], read: (event: unknown) => Result[]): Promise<Taken> {
  const errors: Taken['errors'] = [];
  const all = events.flatMap((event, index) => {
    try {
      return read(event);
    } catch (error) {
      if (!(error instanceof PushpopError)) throw error;
      errors.push({ index, error: reasonOf(error) });
      return [];
    }
  });
  const key = all.length > 0 ? await queue.sends.existingKey() : undefined;
  const own = all.filter(({ id }) => key?.owns(id));
  await queue.sends.take(own);
  return { results: own.length, errors };
}

/** For a batch whose sender does not read the answer. */
export function logErrors({ log }: Queue, provider: string, { errors }: Taken): void {
  for (const { index, error } of errors.slice(0, 20))
    log.warn(`event ${index + 1} of a batch from ${provider} is passed over: ${error}`);
  if (errors.length > 20) log.warn(`${errors.length - 20} more events of that batch could not be read.`);
}
