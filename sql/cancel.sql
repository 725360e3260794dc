-- Cancel: ready, pending or waiting -> discarded.

-- Discards live messages and all their descendants, whoever holds them, and returns all of those.
create or replace function pushpop._cancel_trees(p_ids bigint[], p_reason jsonb) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_level bigint[] := p_ids;
  v_tree bigint[] := '{}';
  v_all record;
begin
  -- The whole tree is found first, so that its rows can be locked in id order.
  while cardinality(v_level) > 0 loop
    v_tree := v_tree || v_level;
    v_level := array(select id from pushpop.live where parent_id = any(v_level));
  end loop;
  perform from pushpop.live where id = any(v_tree) order by id for update;

  -- Subtasks made meanwhile would be out of that order, so they are not waited for. The caller tries again.
  loop
    v_level := array(select id from pushpop.live where parent_id = any(v_tree) except select unnest(v_tree));
    exit when cardinality(v_level) = 0;
    perform from pushpop.live where id = any(v_level) for update nowait;
    v_tree := v_tree || v_level;
  end loop;

  select array_agg(id) as ids, array_agg(lease) as leases, count(lease) > 0 as held,
         array_agg(case when was is null then p_reason else p_reason || jsonb_build_object('was', was) end) as reasons
  into v_all from (
    select id, lease,
           case when state = 'pending' then 'running' when signal is not null then 'signal' when state = 'waiting' then 'subtasks'
                when starts_with(saved_state, '[{"until":1},["Date",') or pushpop._has_resting_step(saved_state, 'deferred') then 'sleep' end as was
    from pushpop.live where id = any(v_tree) order by id) found;
  if v_all.ids is null then return '{}'; end if;

  perform pushpop._end('discarded', v_all.ids, v_all.leases, null, v_all.reasons, null);
  -- No topic is empty, so this asks every worker to check its leases.
  if v_all.held then perform pushpop._announce(array['']); end if;
  return v_all.ids;
end $$;

-- The same, but it returns only those of `p_ids`.
create or replace function pushpop._cancel(p_ids bigint[], p_reason jsonb) returns bigint[] language sql as $$
  select array(select unnest(p_ids) intersect select unnest(pushpop._cancel_trees(p_ids, p_reason)))
$$;

-- The same, for those that are still in one of `p_states`, as 0.2 calls it.
create or replace function pushpop._cancel_in(p_ids bigint[], p_states text[], p_reason jsonb) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
begin
  return pushpop._cancel(array(select id from pushpop.live where id = any(p_ids) and state || '' = any(p_states)), p_reason);
end $$;
