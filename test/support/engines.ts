// What the tests that run on both engines need, beyond the client's own methods. Fixtures import it too.
import { connect as connectPostgres } from 'pushpop';
import { connect as connectMongo } from 'pushpop/mongodb';
import { LIVE } from '../../src/mongodb/database.js';

const postgres = {
  connect: connectPostgres,
  async stored({ sql }) {
    // As JSON, a time reads the same under any DateStyle.
    const all = await sql`
      select id::text, state, attempt, to_json(slot) as slot, parent_id::text as parent
      from (select id, state, attempt, slot, parent_id from pushpop.live
            union all select id, state, attempt, slot, parent_id from pushpop.history) m order by m.id`;
    return all.map((each) => ({ ...each, slot: each.slot && new Date(each.slot) }));
  },
  unfinished: async ({ sql }) => (await sql`select count(*)::int from pushpop.live`)[0].count,
  setClock: ({ sql }, time) =>
    sql.unsafe(`create or replace function pushpop._now() returns timestamptz language sql stable
                as $$ select '${time.toISOString()}'::timestamptz $$`),
  makeDue: ({ sql }) => sql`update pushpop.live set ready_at = now()`,
  takeOver: ({ sql }, topic) =>
    sql.begin(async (tx) => {
      await tx`update pushpop.live set deadline = now() - interval '1s'`;
      await tx`select pushpop.pop(${topic}::text)`;
    }),
  transaction: ({ sql }, work) => sql.begin(work),
  makeLedger: ({ sql }) =>
    sql`create table ledger (n serial, what text, pid int, at timestamptz default clock_timestamp())`,
  note: ({ sql }, what) => sql`insert into ledger (what, pid) values (${String(what)}, ${process.pid})`,
  ledger: async ({ sql }) => (await sql`select what from ledger order by n`).map(({ what }) => what),
};

const ledgerOf = ({ database }) => database.db.collection('ledger');

const mongodb = {
  connect: connectMongo,
  async stored({ database }) {
    const options = { sort: { _id: 1 }, projection: { state: 1, attempt: 1, slot: 1, parent: 1 } };
    const all = await database.messages.find({ state: { $ne: 'unborn' } }, options).toArray();
    return all.map(({ _id, state, attempt, slot = null, parent }) => {
      const shown = state === 'blocked' ? 'ready' : state;
      return { id: String(_id), state: shown, attempt, slot, parent: parent?.toString() ?? null };
    });
  },
  unfinished: ({ database }) => database.messages.countDocuments({ state: { $in: LIVE } }, { limit: 100 }),
  setClock: ({ database }, time) => Object.assign(database, { clock: time }),
  makeDue: ({ database }) => database.messages.updateMany({ state: 'ready' }, { $currentDate: { at: true } }),
  takeOver: ({ database }, topic) =>
    database.messages.updateMany({ topic }, { $set: { lease: 'another', at: new Date(4e12) }, $inc: { attempt: 1 } }),
  transaction: ({ database }, work) => database.db.client.withSession((session) => session.withTransaction(work)),
  makeLedger: () => {},
  note: (queue, what) => ledgerOf(queue).insertOne({ what: String(what) }),
  ledger: async (queue) => (await ledgerOf(queue).find().toArray()).map(({ what }) => what),
};

/** `npm run test:mongodb` sets this. */
export const onMongo = process.env.TEST_ENGINE === 'mongodb';

/**
 * `stored` lists every message, in the order of its id. `unfinished` may stop counting at 100.
 * `setClock` stops the database's clock at a time. `makeDue` ends
 * all delays, and tells no worker. `takeOver` gives a topic's leased message to another consumer.
 */
export const engine = onMongo ? mongodb : postgres;
