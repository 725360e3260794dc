// `npm run chaos` makes the first of these the long run. SEED picks another series of faults.
import { expect, test } from 'vitest';
import { chaos } from './run.js';

const seed = process.env.SEED ?? '1';
const size = import.meta.env.MODE === 'long' ? { messages: 1_000_000, faults: 200 } : { messages: 10_000, faults: 10 };
/** The runs with a planted fault are small, but take many times longer on a busy machine. */
const PLANTED = { timeout: 300_000 };

async function hitRareWork(sql) {
  const hit = await sql`
    select distinct topic from pushpop.history where (topic, state) in (('branch', 'discarded'), ('brittle', 'failed'))`;
  return hit.length === 2;
}

test(`nothing is lost, doubled or deadlocked in ${size.messages} messages and ${size.faults} faults, with seed ${seed}`, {
  timeout: 500_000 + size.faults * 10_000,
}, async ({ annotate }) => {
  const { problems, checked } = await chaos({ seed, ...size, enough: hitRareWork });
  await annotate(`checked ${JSON.stringify(checked)}`);
  expect(problems.slice(0, 20)).toEqual([]);
  expect(checked.pushes).toBeGreaterThanOrEqual(size.messages);
  expect(Object.keys(checked).filter((name) => checked[name] === 0)).toEqual([]);
});

async function removeLeaseChecks(sql) {
  for (const name of ['_end', '_requeue', '_record', '_renew']) {
    const [{ source }] = await sql`select pg_get_functiondef(${`pushpop.${name}`}::text::regproc) as source`;
    const unchecked = source.replaceAll(/lease (=|is not distinct from) p_leases\[.*?\]/g, 'true');
    expect(unchecked).not.toBe(source);
    await sql.unsafe(unchecked);
  }
}

test('the same run finds the damage when writes do not check their lease', PLANTED, async ({ annotate }) => {
  // Several of the frozen workers must have held a message that takes long.
  const enough = async (sql) =>
    (await sql`select from pushpop.messages where topic = 'slow' and errors @> '[{"code": "LEASE_EXPIRED"}]'`).length >=
    4;
  const { problems } = await chaos({
    seed,
    messages: 1500,
    faults: 4,
    only: ['freeze'],
    tamper: removeLeaseChecks,
    enough,
  });
  await annotate(`found ${problems.length} problems, such as "${problems[0]}"`);
  expect(problems.join('\n')).toContain('two outcomes');
});

/**
 * A push of a key takes one lock and waits for a second push to take another. Then each asks for the other's, and waits
 * however long it takes. After a few such meetings, pushes are left alone.
 */
function lockOutOfOrder(sql) {
  return sql.unsafe(`
    create sequence meetings;
    create function lock_any() returns trigger language plpgsql set lock_timeout = 0 as $$
    begin
      if (select last_value from public.meetings) > 5 then return new; end if;
      if pg_try_advisory_xact_lock(1) then
        for tries in 1..50 loop
          exit when exists (select from pg_locks where locktype = 'advisory' and (classid, objid, objsubid) = (0, 2, 1));
          perform pg_sleep(0.02);
        end loop;
        perform pg_advisory_xact_lock(2) from pg_locks where locktype = 'advisory' and (classid, objid, objsubid) = (0, 2, 1);
      elsif pg_try_advisory_xact_lock(2) then
        perform nextval('public.meetings'), pg_advisory_xact_lock(1);
      end if;
      return new;
    end $$;
    create trigger lock_any before insert on pushpop.keys for each row execute function lock_any()`);
}

test("the same run finds the deadlocks when Pushpop's statements take locks out of order", PLANTED, async () => {
  const { problems } = await chaos({ seed, messages: 1500, faults: 1, only: ['cut'], tamper: lockOutOfOrder });
  expect(problems).toContainEqual(expect.stringMatching(/^deadlock: .*pushpop\..*lock_any/));
});

/** Claims forget what each tenant has used, and `collect` drops, repeats or misplaces its item, each in turn. */
function breakTenantsAndBatches(sql) {
  return sql.unsafe(`
    create or replace function pushpop._running_by_tenant(p_topic text, p_limit jsonb) returns jsonb
    language sql as $$ select '{}'::jsonb $$;
    create or replace function pushpop._rate_name(p_topic text, p_tenant text) returns text
    language sql as $$ select gen_random_uuid()::text $$;
    create sequence mistakes;
    create or replace function pushpop._collect(p_id bigint, p_items text, p_size integer) returns boolean language plpgsql as $$
    begin
      update pushpop.live set payload = case nextval('public.mistakes') % 3
        when 0 then payload::jsonb
        when 1 then payload::jsonb || p_items::jsonb || p_items::jsonb
        else p_items::jsonb || payload::jsonb end
      where id = p_id and started_at is null;
      return found;
    end $$`);
}

test('the same run finds the damage when tenants pass their limits and batches mishandle items', PLANTED, async () => {
  const { problems } = await chaos({ seed, messages: 3000, faults: 3, only: ['cut'], tamper: breakTenantsAndBatches });
  const signs = [
    'running at once',
    'passed its rate',
    'was lost from',
    'was doubled',
    'out of order',
    'too many items',
  ];
  expect(signs.filter((sign) => !problems.some((problem) => problem.includes(sign)))).toEqual([]);
});
