// Groups of failed and retrying messages, as operators are shown them.
import { invalid } from '../../core/errors.js';
import { checkInteger } from '../../core/options.js';
import { show } from '../../core/text.js';
import type { Trouble } from '../../message/stats.js';
import type { Database } from '../../postgres/driver/database.js';
import type { Groups, GroupsWanted } from '../../postgres/operator/failures.js';
import { readFilter } from '../../postgres/operator/filter.js';
import { iso, withoutSecrets } from './views.js';

export interface GroupPage {
  topic?: string;
  limit?: number;
  /** The `cursor` of the page before. */
  cursor?: string;
}

export async function readGroups<Group extends Trouble & { nextAt?: string | null }>(
  db: Database,
  read: (db: Database, limit: number, wanted: GroupsWanted) => Promise<Groups<Group>>,
  { topic, limit = 50, cursor }: GroupPage,
): Promise<Groups<Group>> {
  if (cursor && !/^\d{1,6}$/.test(cursor))
    throw invalid(`cursor ${show(cursor)} is not one that a page of groups gave.`);
  const wanted = { topic: readFilter({ topic }).topic, offset: Number(cursor ?? 0) };
  const page = withoutSecrets(await read(db, checkInteger('limit', limit, 1, 200), wanted));
  const groups = page.groups.map((group) => ({
    ...group,
    firstAt: iso(group.firstAt),
    lastAt: iso(group.lastAt),
    ...(group.nextAt && { nextAt: iso(group.nextAt) }),
  }));
  return { ...page, groups };
}
