// Lists of messages, as operators are shown them.
import { truncate } from '../../core/text.js';
import type { Database } from '../../postgres/driver/database.js';
import { type ListOptions, pageOfIds } from '../../postgres/operator/list.js';
import { type Summary, summaries } from '../../postgres/operator/summaries.js';
import { iso, withoutSecrets } from './views.js';

export async function readSummaries(db: Database, ids: string[]): Promise<Summary[]> {
  // Cut only after the secrets have gone, or the start of one could be left.
  return withoutSecrets(ids.length > 0 ? await summaries(db, ids) : []).map((summary) => ({
    ...summary,
    stateTime: iso(summary.stateTime),
    createdAt: iso(summary.createdAt),
    payload: truncate(summary.payload, 200),
    result: summary.result && truncate(summary.result, 200),
    progress: summary.progress && truncate(summary.progress, 200),
  }));
}

export async function readList(
  db: Database,
  options: ListOptions,
): Promise<{ messages: Summary[]; cursor: string | null }> {
  const { ids, cursor } = await pageOfIds(db, options);
  return { messages: await readSummaries(db, ids), cursor };
}
