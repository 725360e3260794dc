-- Wait for subtasks: pending -> waiting, and -> ready when the last of them ends.

-- Refuses subtasks that could never start, because they are in a group behind a message that waits for their parent.
-- It gathers all that waits for the parent: its ancestors, the subtasks behind those in their groups, and so on.
create or replace function pushpop._check_subtasks(p_id bigint) returns void language plpgsql as $$
declare
  v_waiting bigint[] := array[p_id];
  v_row record;
  v_behind bigint[];
  n integer := 0;
begin
  if not exists (select from pushpop.live where parent_id = p_id and coalesce(group_key, '') <> '') then return; end if;
  while n < cardinality(v_waiting) loop
    n := n + 1;
    select * into v_row from pushpop.live where id = v_waiting[n];
    v_behind := '{}';
    if v_row.group_key is not null then
      -- Two parents could each close half of a circle, so they look one at a time.
      perform pg_advisory_xact_lock(hashtext('pushpop circles'), 0);
      v_behind := array(
        select distinct parent_id from pushpop.live
        where topic = v_row.topic and group_key = v_row.group_key and blocked and (id > v_row.id or not v_row.blocked));
      if p_id = any(v_behind) then
        raise 'a subtask cannot be in the topic and group of message % ("%"), which waits for its parent: each would wait for the other. Give it another group.',
          v_row.id, v_row.topic using errcode = 'PP002';
      end if;
    end if;
    v_waiting := v_waiting || array(
      select id from unnest(v_behind || v_row.parent_id) id where id is not null except select unnest(v_waiting));
  end loop;
end $$;

-- Parks a message until the subtasks just pushed for it, in this transaction, have ended.
create or replace function pushpop._await_subtasks(p_id bigint, p_lease uuid) returns void language plpgsql
set enable_seqscan = off
as $$
begin
  perform pushpop._check_subtasks(p_id);
  update pushpop.live
  set state = case when open_subtasks > 0 then 'waiting' else 'ready' end,
      open_subtasks = nullif(open_subtasks, 0), lease = null, deadline = null, attempt = 0
  where id = p_id and lease = p_lease;
  perform pushpop._line_up(array[p_id]);
end $$;

-- Takes `p_ended` off a parent's open subtasks, and readies it if none is left. False if the row is locked.
-- For a function job it is not above 0, and one that is not parked is told that it has been woken.
create or replace function pushpop._count_down(p_id bigint, p_ended integer) returns boolean language plpgsql as $$
declare
  v_parent record;
begin
  perform from pushpop.live where id = p_id for update skip locked;
  if not found then return not exists (select from pushpop.live where id = p_id); end if;

  if p_ended <= 0 then
    update pushpop.live set open_subtasks = open_subtasks + p_ended
    where id = p_id and state = 'waiting' and p_ended < 0 and open_subtasks + p_ended > 0;
    if found then return true; end if;
    update pushpop.live set woken = true where id = p_id and state = 'pending';
    update pushpop.live set state = 'ready', ready_at = pushpop._now(), deadline = null where id = p_id and state = 'waiting'
    returning topic, state into v_parent;
  else
    update pushpop.live
    set open_subtasks = nullif(greatest(open_subtasks - p_ended, 0), 0),
        state = case when open_subtasks <= p_ended then 'ready' else state end
    where id = p_id
    returning topic, state into v_parent;
  end if;
  if v_parent.state = 'ready' then perform pushpop._line_up(array[p_id]), pushpop._announce(array[v_parent.topic]); end if;
  return true;
end $$;

-- Counts ended subtasks off their parents. It holds the subtasks' rows, so it must not wait for a parent's.
create or replace function pushpop._count_off(p_ids bigint[]) returns void language plpgsql as $$
declare
  v_family record;
begin
  for v_family in
    select parent_id, greatest(parent_step, -1) as parent_step, count(*)::integer as ended
    from pushpop.history where id = any(p_ids) group by 1, 2
  loop
    perform from pushpop.live where id = v_family.parent_id and open_subtasks > 0
      and spilled + coalesce(cardinality(steps), 0) = v_family.parent_step;
    -- A function job's subtasks have a step below 0.
    if v_family.parent_step < 0 then v_family.ended := -v_family.ended; elsif not found then continue; end if;
    if not pushpop._count_down(v_family.parent_id, v_family.ended) then
      insert into pushpop.uncounted values (v_family.parent_id, v_family.ended);
    end if;
  end loop;
end $$;

-- Counts off what `_count_off` had to leave.
create or replace function pushpop._count_uncounted() returns void language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_family record;
begin
  for v_family in
    select parent_id, sum(ended)::integer as ended, array_agg(ctid) as rows
    from (select ctid, * from pushpop.uncounted limit 10000 for update skip locked) taken group by 1
  loop
    if pushpop._count_down(v_family.parent_id, v_family.ended) then
      delete from pushpop.uncounted where ctid = any(v_family.rows);
    end if;
  end loop;
end $$;
