-- Listen: a function job that is awake, be it ready or pending, hears the signals that its open waits are for.
--
-- Each name that it listens for is a row of `waits`, which a sender locks and fills in. The holder waits for no such lock.
-- A row that has heard a signal hears no other until that one has been taken.

-- Sets the names that a held message listens for, each until a time or for ever. Gives those that have a signal to
-- take, each with when that came, in milliseconds since 1970.
create or replace function pushpop._listen(p_id bigint, p_lease uuid, p_names text[], p_untils timestamptz[])
returns json language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
begin
  if not exists (select from pushpop.live where id = p_id and lease = p_lease) then return '[]'; end if;
  delete from pushpop.waits where ctid = any(array(
    select ctid from pushpop.waits
    where message_id = p_id and place is null
      and (name, coalesce(until, 'infinity')) not in (select n collate "C", coalesce(u, 'infinity') from unnest(p_names, p_untils) given(n, u))
    for update skip locked));
  with added as (
    insert into pushpop.waits (message_id, name, since, until)
    select p_id, n, pushpop._now(), u from unnest(p_names, p_untils) given(n, u)
    where n not in (select name from pushpop.waits where message_id = p_id)
    on conflict do nothing returning name)
  insert into pushpop.unmatched select name from added;

  return (
    select coalesce(json_agg(json_build_array(n, 1000 * extract(epoch from at)) order by at, place), '[]')
    from unnest(p_names) n
      left join lateral (select heard_at, place from pushpop.waits where message_id = p_id and name || '' = n offset 0) own on true,
      coalesce(heard_at, (select created_at from pushpop.signals where name = n order by id limit 1)) at
    where at is not null);
end $$;

-- The signal of this name that a message has heard, or else the oldest that is kept, which then counts as heard. It stays
-- until the holder deletes it, with the save that notes it.
create or replace function pushpop._heard(p_id bigint, p_name text) returns setof pushpop.waits language plpgsql
set enable_seqscan = off
as $$
declare
  v_kept pushpop.signals;
begin
  perform from pushpop.waits where message_id = p_id and name || '' = p_name and place is null for update skip locked;
  if found then
    delete from pushpop.signals where id = (select id from pushpop.signals where name = p_name order by id limit 1 for update skip locked)
    returning * into v_kept;
    if found then perform pushpop._hear(array[p_id], p_name, v_kept.payload, v_kept.created_at, true); end if;
  end if;
  return query select * from pushpop.waits where message_id = p_id and name || '' = p_name and place is not null;
end $$;

-- The live messages, other than `p_except`, that would hear a signal which was sent at `p_at`.
create or replace function pushpop._listeners(p_name text, p_at timestamptz, p_except bigint[]) returns bigint[]
language plpgsql stable
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ids constant bigint[] := array(
    select message_id from pushpop.waits where name = p_name and heard_at is null and coalesce(until >= p_at, true)
    except select unnest(p_except));
begin
  if cardinality(v_ids) = 0 then return v_ids; end if;
  return array(select id from pushpop.live where id = any(v_ids));
end $$;

-- Leaves a signal for messages whose rows of `waits` the caller has locked.
create or replace function pushpop._hear(p_ids bigint[], p_name text, p_payload json, p_at timestamptz, p_alone boolean)
returns void language plpgsql as $$
begin
  if cardinality(p_ids) = 0 then return; end if;
  update pushpop.waits set heard_at = p_at, place = (select nextval('pushpop.ids')), alone = p_alone, payload = p_payload
  where message_id = any(p_ids) and name || '' = p_name;
  -- One of these runs may be parking just now, so the next poll looks at this name again.
  insert into pushpop.unmatched values (p_name);
end $$;

-- For messages that have ended. One that may be retried holds on to what it has heard. Otherwise a signal that it alone
-- heard, and never took, is kept for the next run, as it would have been had nobody listened.
create or replace function pushpop._stop_listening(p_ids bigint[], p_for_good boolean) returns void language plpgsql as $$
declare
  v_wait pushpop.waits;
begin
  for v_wait in
    with dropped as (
      delete from pushpop.waits where ctid = any(array(
        select ctid from pushpop.waits where message_id = any(p_ids) and (p_for_good or place is null) for update skip locked))
      returning *)
    select * from dropped where alone order by place
  loop
    perform pushpop._keep_signal(v_wait.name, v_wait.payload);
  end loop;
end $$;
