import { readId } from '../../message/info.js';
import type { Notification } from '../../message/notification.js';
import type { Connection } from '../driver/connection.js';
import { type Statement, sql } from '../driver/sql.js';

/** A notification that was kept, with the run and step that made it. */
export interface Preview {
  id: string;
  createdAt: string;
  messageId: string;
  topic: string;
  step: string;
  notification: Notification;
}

/** The records say which steps were for a recipient. A text's step keeps a preview for each of its own. */
function sentTo(to: string): Statement {
  return sql`
    and (message_id, step) in (select message_id, step from pushpop.deliveries where recipient || '' = ${to} and preview)
    and strpos(lower(notification::text), ${to}) > 0`;
}

/** Newest first. With no limit, all of them. */
export async function readPreviews(
  db: Connection,
  filter: Partial<Record<'id' | 'message' | 'before' | 'to', string>> & { limit?: number },
): Promise<Preview[]> {
  const { id, message, before, to, limit = null } = filter;
  const rows = await db.rows(sql`
    select json_build_object('id', id::text, 'createdAt', created_at, 'messageId', message_id::text, 'topic', topic, 'step', step,
                             'notification', notification)::text
    from pushpop.previews
    where true ${id ? sql`and id = ${readId(id)}::bigint` : sql``} ${before ? sql`and id < ${readId(before)}::bigint` : sql``}
      ${message ? sql`and message_id = ${readId(message)}::bigint` : sql``} ${to ? sentTo(to) : sql``}
    order by id desc limit ${limit}::int`);
  return rows.map(([json]) => JSON.parse(json));
}
