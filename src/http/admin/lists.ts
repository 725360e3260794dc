// Lists of messages, as operators are shown them.
import { truncate } from '../../core/text.js';
import type { Database } from '../../postgres/driver/database.js';
import { type MessageFilter, readFilter } from '../../postgres/operator/filter.js';
import { type ListOptions, pageOfIds } from '../../postgres/operator/list.js';
import { matching } from '../../postgres/operator/scan.js';
import type { Excerpt } from '../../postgres/operator/search.js';
import { idsByKey, type Summary, summaries } from '../../postgres/operator/summaries.js';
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
  const excerpts = new Map<string, Excerpt>();
  const { ids, cursor } = await pageOfIds(db, options, excerpts);
  const messages = await readSummaries(db, ids);
  return { messages: messages.map((each) => ({ ...each, match: excerpts.get(each.id) })), cursor };
}

/** Those that match the rest of the filter, and whose id or key is exactly its search. They are found at once, however old. */
export async function readNamed(
  db: Database,
  { search = '', ...rest }: MessageFilter,
  topics: string[],
): Promise<Summary[]> {
  const id = /^#?(\d{1,18})$/.exec(search)?.slice(1) ?? [];
  const keyed = search.includes('\0') ? [] : await idsByKey(db, topics, search);
  const named = [...new Set([...id.map((digits) => String(BigInt(digits))), ...keyed])];
  const fitting = await matching(db, named, readFilter(rest));
  return readSummaries(
    db,
    named.filter((each) => fitting.includes(each)),
  );
}
