import { invalid, PushpopError } from '../core/errors.js';
import { oneLine, show, withSubtasks } from '../core/text.js';
import { type BulkFlags, filterOf } from './filter.js';
import { print, type TargetFlags, withApi } from './target.js';

/** The API's path for an id, which may be written with the # that the log shows. */
export function messagePath(id: string): string {
  if (/^#?\d+$/.test(id)) return `/messages/${id.replace('#', '')}`;
  throw invalid(`${show(id)} is not a message's id. "pushpop messages:list" shows them.`);
}

/** Whether the command was given ids. It must have those or a filter. */
export function byIds(ids: string[], flags: BulkFlags): boolean {
  if (ids.length > 0 === Object.keys(filterOf(flags)).length > 0)
    throw invalid("give either the messages' ids, or a filter such as --topic.");
  if (ids.length > 0 && flags.dryRun)
    throw invalid('--dry-run counts what a filter matches, and does not go with ids.');
  return ids.length > 0;
}

/** Does one thing to each message. One that is refused does not stop the others, and makes the exit code 1. */
export async function actOnEach(
  ids: string[],
  action: 'retry' | 'wake' | 'cancel',
  done: string,
  flags: TargetFlags,
): Promise<void> {
  const paths = ids.map(messagePath);
  const acted: string[] = [];
  let subtasks = 0;
  await withApi(flags, async (api) => {
    for (const path of paths) {
      try {
        const answer = await api.post<{ id: string; subtasks?: number }>(`${path}/${action}`);
        acted.push(answer.id);
        subtasks += answer.subtasks ?? 0;
      } catch (error) {
        if (!(error instanceof PushpopError) || error.code !== 'INVALID') throw error;
        console.error(oneLine(`pushpop: ${error.message}`));
        process.exitCode = 1;
      }
    }
  });
  if (flags.json || acted.length > 0)
    print(flags, { ids: acted }, () => `${done} ${acted.join(', ')}${withSubtasks(subtasks)}.`);
}
