-- Log: a holder's lines are kept beside its message, until that is deleted.

-- Stores lines, and keeps each message's newest 1,000. `p_batches` is [{ id, lease, first, ages, lines }], in id order,
-- with ages in ms. The lease need not hold, since a cancelled attempt has last words too. It locks no message, and comes
-- first in the statement that it shares with a holder's write.
create or replace function pushpop._log(p_batches json) returns void language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_batch record;
  v_claim integer;
begin
  for v_batch in select * from json_to_recordset(p_batches) as b(id bigint, lease uuid, first integer, ages float8[], lines json) loop
    continue when not (exists (select from pushpop.live where id = v_batch.id) or exists (select from pushpop.history where id = v_batch.id));
    v_claim := coalesce(
      (select claim from pushpop.logs where message_id = v_batch.id and lease = v_batch.lease order by claim desc limit 1),
      (select claim + 1 from pushpop.logs where message_id = v_batch.id order by claim desc limit 1), 1);
    insert into pushpop.logs
    select v_batch.id, v_claim, v_batch.first + place - 1, v_batch.lease, pushpop._now() - pushpop._ms(v_batch.ages[place]), line
    from json_array_elements(v_batch.lines) with ordinality l(line, place)
    on conflict do nothing;

    continue when v_claim = 1 and v_batch.first + cardinality(v_batch.ages) <= 1001;
    delete from pushpop.logs where ctid = any(array(
      select ctid from pushpop.logs
      where ctid = any(array(
        select ctid from pushpop.logs where message_id = v_batch.id order by claim desc, lease desc, n desc offset 1000))
      for update skip locked));
  end loop;
end $$;

-- Runs after each statement that deletes from the history. A retry does so too, but has by then put its messages in `live`.
create or replace function pushpop._forget_logs() returns trigger language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ids constant bigint[] := array(select id from gone where (select true from pushpop.live where id = gone.id) is null);
begin
  delete from pushpop.logs where message_id = any(v_ids);
  delete from pushpop.output where message_id = any(v_ids);
  return null;
end $$;

-- The trigger is made here because it needs its function, and only once because making it locks the history.
do $$
begin
  if not exists (select from pg_trigger where tgrelid = 'pushpop.history'::regclass and tgname = 'forget_logs') then
    create trigger forget_logs after delete on pushpop.history
    referencing old table as gone for each statement execute function pushpop._forget_logs();
  end if;
end $$;
