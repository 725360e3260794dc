// Claims and drains with tenants and without, and without them on the release that had none.
import { randomUUID } from 'node:crypto';
import * as today from '../../dist/index.js';
import { median, time } from '../figures.ts';
import { pushAll } from '../work.ts';

const CLAIMS = 500;
const DRAINED = 30_000;
const LIMIT = JSON.stringify({ perTenant: { concurrent: 2 } });

type TenantOf = (n: number) => string;

const fill = (queue: today.Queue, total: number, tenantOf?: TenantOf): Promise<number> =>
  pushAll(
    (payloads) =>
      queue.pushMany(
        't',
        payloads.map((payload) => (tenantOf ? { payload, tenant: tenantOf(payload.n) } : { payload })),
      ),
    total,
  );

/** `queue.pop` knows of no limits, so this claims one message as a worker does. */
async function claimOne({ sql }: today.Queue, lease: string, limit: string | null): Promise<string> {
  const [row] = await sql`
    select id::text from pushpop._claim('t', 0, 1, 1000000, ${lease}::uuid, 3600000, 20, ${limit}::text::jsonb, false)`;
  if (!row) throw new Error('nothing was ready');
  return row.id;
}

/** Each makes a backlog, and gives the limit that its claims ask for. */
const BACKLOGS = {
  plain: (queue, total) => fill(queue, total).then(() => null),
  many: (queue, total) => fill(queue, 2 * total, (n) => `c${n % total}`).then(() => null),
  // One tenant at its limit stands in front of ten that have room.
  async full(queue, total) {
    await fill(queue, total, () => 'large');
    for (let n = 0; n < 2; n++) await claimOne(queue, randomUUID(), LIMIT);
    await fill(queue, 2 * CLAIMS, (n) => `c${n % 10}`);
    return LIMIT;
  },
  // The same, but each of its messages has a priority of its own, above theirs.
  async ranked(queue, total) {
    await queue.pushMany(
      't',
      Array.from({ length: total }, (_, n) => ({ payload: n, tenant: 'large', priority: n + 1 })),
    );
    for (let n = 0; n < 2; n++) await claimOne(queue, randomUUID(), LIMIT);
    await fill(queue, 2 * CLAIMS, (n) => `c${n % 10}`);
    return LIMIT;
  },
} satisfies Record<string, (queue: today.Queue, total: number) => Promise<string | null>>;

/** The median milliseconds of one claim, straight after the backlog was pushed. Each is completed before the next. */
export async function claim(url: string, kind: keyof typeof BACKLOGS, total: string): Promise<number> {
  const queue = await today.connect(url);
  const limit = await BACKLOGS[kind](queue, Number(total));
  const times: number[] = [];
  for (let n = 0; n < CLAIMS; n++) {
    const lease = randomUUID();
    let id = '';
    times.push(await time(async () => (id = await claimOne(queue, lease, limit))));
    await queue.sql`select pushpop._end('completed', array[${id}::bigint], array[${lease}::uuid], null, null, null)`;
  }
  const [{ others } = {}] = await queue.sql`
    select count(*)::int as others from pushpop.history where tenant is distinct from 'large'`;
  if (others !== CLAIMS) throw new Error(`only ${others} claims went to those that had room`);
  return median(times);
}

async function timeDrain({ connect, task }: typeof today, url: string, tenantOf?: TenantOf): Promise<number> {
  const queue = await connect(url);
  await fill(queue, DRAINED, tenantOf);
  await queue.sql`vacuum analyze`;
  const ms = await time(async () => {
    const { completed } = await queue.drain([task('t', () => {})], { concurrency: 24 });
    if (completed !== DRAINED) throw new Error(`only ${completed} messages completed`);
  });
  return (DRAINED * 1000) / ms;
}

// Each gives messages a second.
export const drainPlain = (url: string): Promise<number> => timeDrain(today, url);
export const drainTenants = (url: string): Promise<number> => timeDrain(today, url, (n) => `c${n % 1000}`);
export const drainRelease = async (url: string, entry: string): Promise<number> => timeDrain(await import(entry), url);
