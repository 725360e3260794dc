-- A holder's writes, in batches. `p_ids` is sorted and the other arrays are parallel to it, so `width_bucket` finds a
-- row's place by binary search. That needs no join, and rows are locked in id order.
-- Each matches on the lease, not just the id: a holder that stalled past its deadline must not end the next one's attempt.
-- Each returns the ids that it accepted.

-- Keeps the newest 50 errors.
create function pushpop._with_error(p_errors jsonb, p_error jsonb, p_attempt integer) returns jsonb
language sql stable as $$
  select case when p_error is null then p_errors else
    case when jsonb_array_length(p_errors) >= 50 then p_errors - 0 else coalesce(p_errors, '[]') end
    || (p_error || jsonb_build_object('at', pushpop._now(), 'attempt', p_attempt))
  end
$$;

-- Counts ended subtasks off their parents, and readies each parent whose last one this was.
create function pushpop._count_off(p_ids bigint[]) returns void language plpgsql as $$
declare
  v_family record;
  v_parent record;
begin
  for v_family in
    select parent_id, parent_step, count(*) as ended from pushpop.history
    where id = any(p_ids) group by 1, 2 order by 1
  loop
    update pushpop.live
    set open_subtasks = nullif(open_subtasks - v_family.ended, 0),
        state = case when open_subtasks = v_family.ended then 'ready' else state end
    where id = v_family.parent_id and open_subtasks > 0 and cardinality(steps) = v_family.parent_step
    returning topic, state into v_parent;
    if v_parent.state = 'ready' then perform pushpop._announce(array[v_parent.topic]); end if;
  end loop;
end $$;

-- Moves messages to the history as `p_state`. A null lease matches a message that nobody holds.
-- `p_steps` has the last step of each job's run, or '' if that is saved already. A run that completes becomes
-- the job's previous one.
create function pushpop._end(
  p_state text, p_ids bigint[], p_leases uuid[], p_results text[], p_errors jsonb[], p_steps text[]
) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ended bigint[];
  v_subtasks bigint[];
  v_grouped bigint[];
  v_runs bigint[];
begin
  with ended as (
    delete from pushpop.live
    where id = any(p_ids) and lease is not distinct from p_leases[width_bucket(id, p_ids)]
    returning *, width_bucket(id, p_ids) as n
  ), kept as (
    insert into pushpop.history (
      id, created_at, ended_at, started_at, parent_id, parent_step, priority, attempt, state, topic, payload, bytes,
      result, key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors)
    select id, created_at, pushpop._now(), started_at, parent_id, parent_step, priority, attempt, p_state, topic, payload, bytes,
           p_results[n]::json, key, group_key, schedule, slot,
           case when p_steps[n] <> '' then steps || pushpop._step(p_steps[n], attempt) else steps end,
           case when p_state = 'failed' then saved_state end,
           case when p_state = 'failed' then signal end, case when p_state = 'failed' then signal_payload end,
           case when p_errors is null then errors else pushpop._with_error(errors, p_errors[n], attempt) end
    from ended
  ), counted as (
    insert into pushpop.tallies (minute, count, topic, state)
    select date_trunc('minute', pushpop._now()), count(*), topic, p_state from ended group by topic
  )
  select array_agg(id), array_agg(id) filter (where parent_id is not null), array_agg(id) filter (where group_key is not null),
         array_agg(id) filter (where p_state = 'completed' and p_steps[n] is not null)
  into v_ended, v_subtasks, v_grouped, v_runs
  from ended;

  if v_subtasks is not null then perform pushpop._count_off(v_subtasks); end if;

  -- Each `|| ''` keeps the planner off the index by topic.
  if v_grouped is not null then
    insert into pushpop.nudges select distinct topic || '', group_key from pushpop.history where id = any(v_grouped);
  end if;

  if v_runs is not null then
    insert into pushpop.previous
    select distinct on (1, 2) topic || '', coalesce(schedule, ''), steps from pushpop.history
    where id = any(v_runs) order by 1, 2, id desc
    on conflict (topic, schedule) do update set steps = excluded.steps;
  end if;

  return coalesce(v_ended, '{}');
end $$;

-- Makes messages ready again: after a delay (ms), or in their old place when that is null.
-- `p_refund` gives the attempt back, for what is no failure.
create function pushpop._requeue(p_refund boolean, p_ids bigint[], p_leases uuid[], p_delays float8[], p_errors jsonb[])
returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ids bigint[];
  v_topics text[];
begin
  with requeued as (
    update pushpop.live
    set state = 'ready', lease = null, deadline = null,
        ready_at = coalesce(pushpop._now() + pushpop._ms(p_delays[width_bucket(id, p_ids)]), ready_at),
        errors = pushpop._with_error(errors, p_errors[width_bucket(id, p_ids)], attempt),
        attempt = attempt - p_refund::integer
    where id = any(p_ids) and lease = p_leases[width_bucket(id, p_ids)]
    returning id, topic)
  select array_agg(id), array_agg(distinct topic) into v_ids, v_topics from requeued;

  perform pushpop._announce(v_topics);
  return coalesce(v_ids, '{}');
end $$;

-- Saves a step's response after the first `p_positions` steps, or else the handler's state. The position makes it safe
-- to send again when the answer was lost. The next step starts with its first attempt, no state and no signal.
-- It renews the lease too, because `_renew` passes over the rows that it has locked.
create function pushpop._save(
  p_ids bigint[], p_leases uuid[], p_ms float8[], p_positions integer[], p_steps text[], p_states text[]
) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ids bigint[];
begin
  with saved as (
    update pushpop.live
    set (steps, attempt, signal, signal_payload, saved_state, deadline) = (
      select case when p_steps[n] is null then steps else steps[1:p_positions[n]] || pushpop._step(p_steps[n], attempt) end,
             case when p_steps[n] is null then attempt else 1 end,
             case when p_steps[n] is null then signal end, case when p_steps[n] is null then signal_payload end,
             p_states[n], pushpop._now() + pushpop._ms(p_ms[n])
      from (select width_bucket(id, p_ids) as n) place)
    where id = any(p_ids) and lease = p_leases[width_bucket(id, p_ids)]
    returning id)
  select array_agg(id) into v_ids from saved;
  return coalesce(v_ids, '{}');
end $$;

-- Parks a message until the subtasks just pushed for it, in this transaction, have ended.
create function pushpop._await_subtasks(p_id bigint, p_lease uuid) returns void language plpgsql
set enable_seqscan = off
as $$
begin
  update pushpop.live
  set state = case when open_subtasks > 0 then 'waiting' else 'ready' end,
      open_subtasks = nullif(open_subtasks, 0), lease = null, deadline = null, attempt = 0
  where id = p_id and lease = p_lease;
end $$;

-- Sets leases to run out in `p_ms`. A locked row is passed over, so that one slow write cannot starve the other
-- leases. It counts as held: the write that has locked it renews it, or ends the lease.
create function pushpop._renew(p_ids bigint[], p_leases uuid[], p_ms float8[]) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
begin
  update pushpop.live set deadline = pushpop._now() + pushpop._ms(p_ms[width_bucket(id, p_ids)])
  where id = any(array(
    select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, p_ids)]
    for update skip locked));

  return array(select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, p_ids)]);
end $$;

-- Takes back the topic's expired leases, at the cost of their attempt, and ends its timed-out waits.
create function pushpop._expire(p_topic text) returns void language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_error constant jsonb := '{"name": "LeaseExpired", "code": "LEASE_EXPIRED",
    "message": "the lease ran out: its holder crashed, stalled or lost the database."}';
  v_batch record;
begin
  for v_batch in
    select spent, array_agg(id order by id) as ids, array_agg(lease order by id) as leases, array_agg(v_error) as errors
    from (
      select id, lease, attempt >= max_attempts as spent from pushpop.live
      where topic = p_topic and state = 'pending' and deadline <= pushpop._now()
      limit 10000
      for update skip locked) expired
    group by spent
  loop
    if v_batch.spent then
      perform pushpop._end('failed', v_batch.ids, v_batch.leases, null, v_batch.errors, null);
    else
      perform pushpop._requeue(false, v_batch.ids, v_batch.leases, null, v_batch.errors);
    end if;
  end loop;

  update pushpop.live set state = 'ready', ready_at = deadline, deadline = null
  where id = any(array(
    select id from pushpop.live
    where topic = p_topic and state = 'waiting' and deadline <= pushpop._now()
    limit 10000
    for update skip locked));
end $$;

-- What an idle worker asks: for each topic, the milliseconds until it is due, or null.
create function pushpop._poll(p_topics text[], p_lane integer, p_limits jsonb[]) returns float8[] language plpgsql as $$
declare
  v_due float8[] := '{}';
begin
  for i in 1 .. cardinality(p_topics) loop
    if p_lane = 0 then perform pushpop._expire(p_topics[i]); end if;
    v_due[i] := 1000 * extract(epoch from pushpop._due(p_topics[i], p_lane, p_limits[i]) - pushpop._now());
  end loop;
  return v_due;
end $$;
