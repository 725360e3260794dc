import type { Terms } from '../../store/extensions.js';
import type { ClaimedRow, ClaimRequest } from '../../store/held.js';
import type { Polled } from '../../store/store.js';
import type { Connection } from '../driver/connection.js';
import { faultOf } from '../driver/faults.js';
import { column, frequent, sql, texts } from '../driver/sql.js';

export async function claim(
  db: Connection,
  request: ClaimRequest,
  { limit, reservation, preview }: Terms,
): Promise<ClaimedRow[]> {
  const { topic, count, bytes, lease, leaseMs, attempts, timed, onFailure } = request;
  const terms = { ...limit, ...(preview && { preview }), ...(onFailure.length > 0 && { onFailure }) };
  const rows = await db.rows(
    frequent(sql`
    select id::text, attempt, payload::text, bytes, extra::text
    from pushpop._claim(${topic}, ${reservation}::int, ${count}::int, ${bytes}::bigint, ${lease}::uuid,
                        ${leaseMs}::float8, ${attempts}::int, ${JSON.stringify(terms)}::jsonb, ${timed}::bool)`),
  );
  // The rows are taken out of the result, since the driver keeps a batch's results alive until a full garbage collection.
  return rows.splice(0) as unknown as ClaimedRow[];
}

/** If Postgres refuses the poll, halving finds the topics that it refuses. */
export async function poll<Topic extends Polled>(
  db: Connection,
  topics: readonly Topic[],
  reservation: number,
  onError: (topic: Topic, error: unknown) => void,
): Promise<(number | null)[]> {
  const names = topics.map(({ topic }) => topic);
  const limits = column(topics, ({ limit }) => JSON.stringify(limit));
  try {
    return JSON.parse(
      await db.value(
        frequent(sql`
        select to_json(pushpop._poll(
          ${texts(names)}, ${reservation}::int, ${texts(limits)}::jsonb[]))::text`),
      ),
    );
  } catch (error) {
    const [first] = topics;
    if (!first || faultOf(error) !== 'refused') throw error;
    if (topics.length === 1) {
      onError(first, error);
      return [null];
    }
    const half = topics.length >> 1;
    return [
      ...(await poll(db, topics.slice(0, half), reservation, onError)),
      ...(await poll(db, topics.slice(half), reservation, onError)),
    ];
  }
}
