-- Retry: failed -> ready.

-- Revives failed messages with fresh attempts, keeping their saved steps and state, and returns all that it revived.
-- One that failed because its subtasks did takes those along, and waits for them again. The last error's `retry` names
-- the marks of a function job's subtasks, or is false for a failure that stands, which is passed over.
create or replace function pushpop._revive(p_ids bigint[]) returns bigint[] language plpgsql
set enable_seqscan = off set jit = off
as $$
declare
  v_level bigint[] := p_ids;
  v_ids bigint[] := '{}';
  v_gone bigint[];
  v_row record;
  v_open integer;
begin
  -- All that it will touch is found first, so that it can be locked in order.
  while cardinality(v_level) > 0 loop
    v_ids := v_ids || v_level;
    select array_agg(id) filter (where state = 'failed'), v_gone || array_agg(id) filter (where state = 'discarded') into v_level, v_gone
    from (
      select id as parent,
             case when jsonb_typeof(errors->-1->'retry') = 'array' then array(select jsonb_array_elements(errors->-1->'retry')::integer)
                  when errors->-1->'retry' is null and errors->-1->>'code' = 'SUBTASK_FAILED' then array[cardinality(steps)] end as marks
      from pushpop.history where id = any(v_level) and state || '' = 'failed' offset 0) p,
      lateral (select id, state from pushpop.history where parent_id = parent and parent_step = any(marks) and state || '' <> 'completed' offset 0) subtasks;
  end loop;
  v_ids := array(
    select id from pushpop.history where id = any(v_ids) and state || '' = 'failed' and errors->-1->'retry' is distinct from 'false'
    order by id for update);
  perform pushpop._look_again(v_ids);
  -- A parent that had called one of these calls it again. Whoever has one locked is doing the same.
  update pushpop.history set replaced = true
  where id = any(array(select id from pushpop.history where id = any(v_gone) and parent_id + 0 = any(v_ids) for update skip locked));
  -- Locks their parents and their open subtasks. A subtask that is ending now either misses the count below or finds its parent.
  perform from pushpop.live
  where id = any(array(
    select parent_id from pushpop.history where id = any(v_ids) union select id from pushpop.live where parent_id = any(v_ids)))
  order by id for update;

  with revived as (
    delete from pushpop.history where id = any(v_ids) returning *
  ), inserted as (
    insert into pushpop.live (
      id, created_at, ready_at, started_at, parent_id, parent_step, priority, size, blocked, topic, payload, bytes,
      key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors, preview, progress, tenant, trace,
      at_step, kept, saved_size)
    select id, created_at, pushpop._now(), started_at, parent_id, parent_step, priority,
           coalesce(octet_length(payload::text), octet_length(bytes)), group_key is not null, topic, payload, bytes,
           key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors, preview, progress, tenant, trace,
           at_step, kept, (select coalesce(sum(octet_length(step::text)), 0) from unnest(steps) step)
    from revived
  ), untallied as (
    insert into pushpop.tallies (minute, count, topic, state)
    select date_trunc('minute', ended_at), -count(*), topic, state from revived group by 1, topic, state
  ), regrouped as (
    insert into pushpop.nudges select distinct topic, group_key from revived where group_key is not null
  )
  select array_agg(id) into v_ids from revived;

  for v_row in
    select parent_id, parent_step, count(*) as revived from pushpop.live where id = any(v_ids) group by 1, 2 order by 1
  loop
    update pushpop.live set state = 'waiting', open_subtasks = coalesce(open_subtasks, 0) + v_row.revived,
                            deadline = case when state <> 'ready' then deadline end
    where id = v_row.parent_id and (open_subtasks > 0 or state = 'ready')
      and spilled + coalesce(cardinality(steps), 0) = v_row.parent_step;
  end loop;

  for v_row in
    select id, cardinality(steps) as step from pushpop.live where id = any(v_ids) and errors->-1->>'code' = 'SUBTASK_FAILED'
  loop
    select count(*) into v_open from pushpop.live where parent_id = v_row.id and parent_step = v_row.step;
    update pushpop.live set state = 'waiting', open_subtasks = v_open where id = v_row.id and v_open > 0;
  end loop;

  perform pushpop._line_up(v_ids), pushpop._announce(array(select topic from pushpop.live where id = any(v_ids)));
  return coalesce(v_ids, '{}');
end $$;

-- The same, but it returns only those of `p_ids`.
create or replace function pushpop._retry(p_ids bigint[]) returns bigint[] language sql as $$
  select array(select unnest(p_ids) intersect select unnest(pushpop._revive(p_ids)))
$$;
