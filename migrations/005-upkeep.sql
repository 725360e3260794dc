-- Revives failed messages with fresh attempts, keeping their saved steps and state, and returns their ids.
-- One that failed because its subtasks did takes those along, and waits for them again.
create function pushpop._retry(p_ids bigint[]) returns bigint[] language plpgsql
set enable_seqscan = off set jit = off
as $$
declare
  v_ids bigint[];
  v_row record;
  v_open integer;
begin
  -- The `|| ''` keeps the planner off the index by state.
  with revived as (
    delete from pushpop.history where id = any(p_ids) and state || '' = 'failed' returning *
  ), inserted as (
    insert into pushpop.live (
      id, created_at, ready_at, started_at, parent_id, parent_step, priority, size, blocked, topic, payload, bytes,
      key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors)
    select id, created_at, pushpop._now(), started_at, parent_id, parent_step, priority,
           coalesce(octet_length(payload::text), octet_length(bytes)), group_key is not null, topic, payload, bytes,
           key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors
    from revived
  ), uncounted as (
    insert into pushpop.tallies (minute, count, topic, state)
    select date_trunc('minute', ended_at), -count(*), topic, state from revived group by 1, topic, state
  ), nudged as (
    insert into pushpop.nudges select distinct topic, group_key from revived where group_key is not null
  )
  select array_agg(id) into v_ids from revived;

  for v_row in
    select parent_id, parent_step, count(*) as revived from pushpop.live where id = any(v_ids) group by 1, 2 order by 1
  loop
    update pushpop.live set state = 'waiting', open_subtasks = coalesce(open_subtasks, 0) + v_row.revived
    where id = v_row.parent_id and (open_subtasks > 0 or state = 'ready') and cardinality(steps) = v_row.parent_step;
  end loop;

  for v_row in
    select id, cardinality(steps) as step from pushpop.live where id = any(v_ids) and errors->-1->>'code' = 'SUBTASK_FAILED'
  loop
    perform pushpop._retry(array(
      select id from pushpop.history where parent_id = v_row.id and parent_step = v_row.step and state = 'failed'));
    -- The lock makes a subtask that is ending now either miss this count or find its parent.
    select count(*) into v_open
    from (select from pushpop.live where parent_id = v_row.id and parent_step = v_row.step for share) open;
    update pushpop.live set state = 'waiting', open_subtasks = v_open where id = v_row.id and v_open > 0;
  end loop;

  perform pushpop._announce(array(select topic from pushpop.live where id = any(v_ids)));
  return coalesce(v_ids, '{}');
end $$;

-- Discards live messages and all their descendants, whoever holds them. Returns those of `p_ids` that were live.
create function pushpop._cancel(p_ids bigint[], p_reason jsonb) returns bigint[] language plpgsql
set enable_seqscan = off set jit = off
as $$
declare
  v_cancelled bigint[];
  v_level record;
begin
  while cardinality(p_ids) > 0 loop
    select array_agg(id) as ids, array_agg(lease) as leases, array_agg(p_reason) as reasons, count(lease) > 0 as held
    into v_level
    from (select id, lease from pushpop.live where id = any(p_ids) order by id for update) found;
    exit when v_level.ids is null;

    perform pushpop._end('discarded', v_level.ids, v_level.leases, null, v_level.reasons, null);
    -- No topic is empty, so this asks every worker to check its leases.
    if v_level.held then perform pushpop._announce(array['']); end if;
    v_cancelled := coalesce(v_cancelled, v_level.ids);
    p_ids := array(select id from pushpop.live where parent_id = any(v_level.ids));
  end loop;
  return coalesce(v_cancelled, '{}');
end $$;

-- The topics in the history, found by hopping along its index.
create function pushpop._history_topics() returns setof text language sql stable set enable_seqscan = off as $$
  with recursive hop(topic) as (
    select min(topic) from pushpop.history
    union all
    select (select min(topic) from pushpop.history where topic > hop.topic) from hop where topic is not null)
  select topic from hop where topic is not null
$$;

create function pushpop._merge_tallies() returns void language plpgsql set enable_seqscan = on as $$
declare
  v_old constant timestamptz := pushpop._now() - interval '2 days';
begin
  if not pg_try_advisory_xact_lock(hashtext('pushpop tallies'), 0) then return; end if;
  with taken as (
    delete from pushpop.tallies
    where minute < v_old or minute in (select minute from pushpop.tallies where not merged)
    returning *)
  insert into pushpop.tallies (minute, count, merged, topic, state)
  select case when minute < v_old then '-infinity' else minute end, sum(count), true, topic, state
  from taken group by 1, topic, state having sum(count) <> 0;
end $$;

-- Deletes up to `max` messages that are past their retention, and returns how many.
create function pushpop.prune(max integer default 10000) returns integer language plpgsql
set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_kind record;
  v_count integer;
  v_total integer := 0;
begin
  for v_kind in
    select topic, state, pushpop._now() - case state when 'failed' then r.failed else r.completed end as before
    from pushpop._history_topics() topic, unnest(array['completed', 'discarded', 'failed']) state, pushpop.retention r
  loop
    with pruned as (
      delete from pushpop.history where id = any(array(
        select id from pushpop.history h
        where topic = v_kind.topic and state = v_kind.state and ended_at < v_kind.before
          -- A parent that has not ended, or may be retried, still needs its subtasks' results.
          and (parent_id is null
               or coalesce((select state from pushpop.messages where id = h.parent_id), 'completed') in ('completed', 'discarded'))
        limit max - v_total
        for update skip locked))
      returning id, key, ended_at
    ), uncounted as (
      insert into pushpop.tallies (minute, count, topic, state)
      select date_trunc('minute', ended_at), -count(*), v_kind.topic, v_kind.state from pruned group by 1
    ), freed as (
      delete from pushpop.keys where ctid = any(array(
        select (select ctid from pushpop.keys where topic = v_kind.topic and key = p.key and id = p.id)
        from pruned p where key is not null))
    )
    select count(*) into v_count from pruned;
    v_total := v_total + v_count;
    exit when v_total >= max;
  end loop;

  perform pushpop._merge_tallies();
  delete from pushpop.signals where created_at < pushpop._now() - (select greatest(completed, '7 days') from pushpop.retention);
  delete from pushpop.previews where created_at < pushpop._now() - (select completed from pushpop.retention);

  -- What a killed `jobs:run_once` left behind, which no worker would ever take.
  perform pushpop._cancel(
    array(select id from pushpop.live where lane <> 0 and lease is null and created_at < pushpop._now() - interval '1 day'),
    '{"name": "Cancelled", "code": "CANCELLED", "message": "the jobs:run_once command that started this run has gone."}');
  return v_total;
end $$;
