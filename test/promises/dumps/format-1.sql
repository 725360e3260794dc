SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA pushpop;

CREATE TYPE pushpop.popped AS (
	id bigint,
	lease uuid,
	payload json,
	bytes bytea,
	attempt integer,
	deadline timestamp with time zone
);

CREATE FUNCTION pushpop._announce(p_topics text[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pg_notify('pushpop', topic) from (select distinct unnest(p_topics) as topic) t;
end $$;

CREATE FUNCTION pushpop._await_signal(p_id bigint, p_lease uuid, p_name text, p_timeout double precision) RETURNS boolean
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_kept json;
begin
  perform pg_advisory_xact_lock(hashtext('pushpop signal'), hashtext(p_name));
  perform from pushpop.live where id = p_id and lease = p_lease for update;
  if not found then return false; end if;

  delete from pushpop.signals where id = (select min(id) from pushpop.signals where name = p_name) returning payload into v_kept;
  update pushpop.live
  set state = case when v_kept is null then 'waiting' else 'ready' end,
      deadline = case when v_kept is null then pushpop._now() + pushpop._ms(p_timeout) end,
      lease = null, attempt = attempt - 1, signal = p_name, signal_payload = v_kept
  where id = p_id;
  return true;
end $$;

CREATE FUNCTION pushpop._await_subtasks(p_id bigint, p_lease uuid) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  update pushpop.live
  set state = case when open_subtasks > 0 then 'waiting' else 'ready' end,
      open_subtasks = nullif(open_subtasks, 0), lease = null, deadline = null, attempt = 0
  where id = p_id and lease = p_lease;
end $$;

CREATE FUNCTION pushpop._cancel(p_ids bigint[], p_reason jsonb) RETURNS bigint[]
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._claim(p_topic text, p_lane integer, p_count integer, p_bytes bigint, p_lease uuid, p_lease_ms double precision, p_max_attempts integer, p_limit jsonb, p_timed boolean) RETURNS TABLE(id bigint, attempt integer, payload json, bytes bytea, extra json)
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
#variable_conflict use_column
declare
  v_now constant timestamptz := pushpop._now();
  v_left integer := p_count;
  v_below bigint := 2147483648;
  v_head record;
  v_rows tid[];
  v_size bigint;
  v_taken integer := 0;
begin
  if p_lane = 0 and exists (select from pushpop.paused where topic = p_topic) then return; end if;
  if exists (select from pushpop.nudges where topic = p_topic) then perform pushpop._unblock(p_topic); end if;

  if p_limit is not null then
    perform pg_advisory_xact_lock(hashtext('pushpop topic'), hashtext(p_topic));
    if p_limit ? 'concurrent' then
      v_left := least(v_left, (p_limit->>'concurrent')::integer - pushpop._running(p_topic));
    end if;
    if p_limit ? 'rate' then
      v_left := least(v_left, (pushpop._rate_room('topic ' || p_topic, (p_limit->>'rate')::integer)).room);
    end if;
  end if;

  while v_left > 0 and p_bytes > 0 loop
    v_head := pushpop._head(p_topic, p_lane, v_below);
    exit when v_head.priority is null;
    v_below := v_head.priority;
    continue when v_head.ready_at > v_now;

    select array_agg(ctid), sum(size) into v_rows, v_size
    from (
      select ctid, size from pushpop.live
      where hashtextextended(topic, 0) = hashtextextended(p_topic, 0) and topic = p_topic
        and lane = p_lane and state = 'ready' and not blocked
        and priority = v_head.priority and ready_at between v_head.ready_at and v_now
      order by ready_at, id
      limit v_left
      for update skip locked) candidates;
    continue when v_rows is null;

    if v_size > p_bytes then
      select array_agg(ctid), sum(size) into v_rows, v_size
      from (select ctid, size, sum(size) over (order by ready_at, id) - size as before
            from pushpop.live where ctid = any(v_rows)) sized
      where before < p_bytes;
    end if;

    return query
    with claimed as (
      update pushpop.live
      set state = 'pending', lease = p_lease, deadline = v_now + pushpop._ms(p_lease_ms),
          attempt = attempt + 1, max_attempts = p_max_attempts, started_at = coalesce(started_at, v_now)
      where ctid = any(v_rows)
      returning id, attempt, payload, bytes, ready_at,
        case when p_timed or num_nonnulls(steps, saved_state, errors, group_key) > 0 then json_build_object(
          'steps', steps, 'state', saved_state, 'lastError', (errors->-1) - 'message' - 'stack',
          'signal', signal, 'signalPayload', signal_payload::text, 'group', group_key,
          'schedule', schedule, 'scheduledAt', coalesce(slot, created_at))
        end as extra)
    select id, attempt, payload, bytes, extra from claimed order by ready_at, id;

    v_taken := v_taken + cardinality(v_rows);
    v_left := v_left - cardinality(v_rows);
    p_bytes := p_bytes - v_size;
  end loop;

  if v_taken > 0 and p_limit ? 'rate' then
    perform pushpop._grant('topic ' || p_topic, v_taken, (p_limit->>'window')::float8);
  end if;
end $$;

CREATE FUNCTION pushpop._count_off(p_ids bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._debounce(p_id bigint, p_topic text, p_payload text, p_bytes bytea, p_options jsonb) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
declare
  v_id bigint;
begin
  insert into pushpop.keys as k values (p_topic, p_options->>'key', p_id)
  on conflict (topic, key) do update set id = k.id
  returning id into v_id;

  update pushpop.live
  set payload = p_payload::json, bytes = p_bytes, size = coalesce(octet_length(p_payload), octet_length(p_bytes)),
      ready_at = pushpop._now() + pushpop._ms((p_options->>'debounce')::float8)
  where id = v_id and started_at is null;
  if found then return v_id; end if;

  update pushpop.keys set id = p_id where topic = p_topic and key = p_options->>'key';
  return p_id;
end $$;

CREATE FUNCTION pushpop._due(p_topic text, p_lane integer, p_limit jsonb) RETURNS timestamp with time zone
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_ready timestamptz;
  v_below bigint := 2147483648;
  v_head record;
  v_rate record;
begin
  if p_lane = 0 and exists (select from pushpop.paused where topic = p_topic) then return null; end if;
  if exists (select from pushpop.nudges where topic = p_topic) then v_ready := pushpop._now(); end if;

  while v_ready is null or v_ready > pushpop._now() loop
    v_head := pushpop._head(p_topic, p_lane, v_below);
    exit when v_head.priority is null;
    v_below := v_head.priority;
    v_ready := least(v_ready, v_head.ready_at);
  end loop;

  if v_ready is not null and p_limit ? 'rate' then
    v_rate := pushpop._rate_room('topic ' || p_topic, (p_limit->>'rate')::integer);
    if v_rate.room <= 0 then v_ready := greatest(v_ready, v_rate.grows_at); end if;
  end if;
  if v_ready is not null and p_limit ? 'concurrent' then
    if pushpop._running(p_topic) >= (p_limit->>'concurrent')::integer then v_ready := null; end if;
  end if;

  return least(
    v_ready,
    (select deadline from pushpop.live where topic = p_topic and state = 'pending' and lane = p_lane order by deadline limit 1),
    (select deadline from pushpop.live where topic = p_topic and state = 'waiting' and lane = p_lane
     and deadline is not null order by deadline limit 1));
end $$;

CREATE FUNCTION pushpop._end(p_state text, p_ids bigint[], p_leases uuid[], p_results text[], p_errors jsonb[], p_steps text[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._enlist(p_cap integer, p_ms double precision) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
declare
  v_id bigint;
begin
  perform pushpop._lock_consumers();
  delete from pushpop.consumers where state = 'summoned';
  insert into pushpop.consumers (state, expires_at)
  select 'taking', pushpop._now() + pushpop._ms(p_ms)
  where (select count(*) from pushpop.consumers) < p_cap
  returning id into v_id;
  return v_id;
end $$;

CREATE FUNCTION pushpop._expire(p_topic text) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._grant(p_name text, p_count integer, p_window_ms double precision) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  delete from pushpop.grants where name = p_name and expires_at <= pushpop._now() - interval '1 minute';
  insert into pushpop.grants values (p_name, pushpop._now() + pushpop._ms(p_window_ms), p_count);
end $$;

CREATE FUNCTION pushpop._head(p_topic text, p_lane integer, p_below bigint, OUT priority integer, OUT ready_at timestamp with time zone) RETURNS record
    LANGUAGE plpgsql
    AS $$
begin
  select l.priority, l.ready_at into priority, ready_at
  from pushpop.live l
  where hashtextextended(l.topic, 0) = hashtextextended(p_topic, 0) and l.topic = p_topic
    and l.lane = p_lane and l.state = 'ready' and not l.blocked and l.priority < p_below
  order by l.priority desc, l.ready_at, l.id
  limit 1;
end $$;

CREATE FUNCTION pushpop._history_topics() RETURNS SETOF text
    LANGUAGE sql STABLE
    SET enable_seqscan TO 'off'
    AS $$
  with recursive hop(topic) as (
    select min(topic) from pushpop.history
    union all
    select (select min(topic) from pushpop.history where topic > hop.topic) from hop where topic is not null)
  select topic from hop where topic is not null
$$;

CREATE FUNCTION pushpop._hold(p_id bigint, p_lease uuid) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  perform from pushpop.live where id = p_id and lease = p_lease for update;
  if not found then
    raise 'message % is no longer leased to this consumer', p_id
      using errcode = 'PP001', hint = 'The lease ran out, or the message has ended.';
  end if;
end $$;

CREATE FUNCTION pushpop._lock_consumers() RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pg_advisory_xact_lock(hashtext('pushpop consumers'), 0);
  delete from pushpop.consumers where expires_at <= pushpop._now();
end $$;

CREATE FUNCTION pushpop._merge_tallies() RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'on'
    AS $$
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

CREATE FUNCTION pushpop._ms(p_ms double precision) RETURNS interval
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$ select p_ms * interval '1 millisecond' $$;

CREATE FUNCTION pushpop._now() RETURNS timestamp with time zone
    LANGUAGE sql STABLE PARALLEL SAFE
    AS $$ select statement_timestamp() $$;

CREATE FUNCTION pushpop._poll(p_topics text[], p_lane integer, p_limits jsonb[]) RETURNS double precision[]
    LANGUAGE plpgsql
    AS $$
declare
  v_due float8[] := '{}';
begin
  for i in 1 .. cardinality(p_topics) loop
    if p_lane = 0 then perform pushpop._expire(p_topics[i]); end if;
    v_due[i] := 1000 * extract(epoch from pushpop._due(p_topics[i], p_lane, p_limits[i]) - pushpop._now());
  end loop;
  return v_due;
end $$;

CREATE FUNCTION pushpop._push(p_topics text[], p_payloads text[], p_bytes bytea[], p_options jsonb[], p_lane integer DEFAULT 0, p_parent bigint DEFAULT NULL::bigint, p_parent_step integer DEFAULT NULL::integer) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_count constant integer := cardinality(p_payloads);
  v_new bigint[];
  v_ids bigint[];
  v_keyed boolean;
  v_debounced boolean;
  v_inserted integer;
begin
  select bool_or(o ? 'key'), bool_or(o ? 'debounce') into v_keyed, v_debounced from unnest(p_options) o;

  -- A debounced message may replace one from earlier in this same call, so these go in one at a time.
  if v_debounced and v_count > 1 then
    return array(
      select (pushpop._push(array[coalesce(m.topic, p_topics[1])], array[m.payload], array[m.bytes], array[m.options],
                            p_lane, p_parent, p_parent_step))[1]
      from unnest(p_topics, p_payloads, p_bytes, p_options) m(topic, payload, bytes, options));
  end if;

  v_new := array(select nextval('pushpop.ids') from generate_series(1, v_count));
  if v_debounced then
    v_ids := array[pushpop._debounce(v_new[1], p_topics[1], p_payloads[1], p_bytes[1], p_options[1])];
  elsif v_keyed then
    -- In key order, so that two overlapping pushes cannot deadlock. The update only locks the key against pruning.
    insert into pushpop.keys as k
    select distinct on (1, 2) coalesce(m.topic, p_topics[1]), m.options->>'key', m.id
    from unnest(p_topics, p_options, v_new) m(topic, options, id)
    where m.options ? 'key'
    order by 1, 2, 3
    on conflict (topic, key) do update set id = k.id where false;

    v_ids := array(
      select coalesce(
        (select k.id from pushpop.keys k where k.topic = coalesce(m.topic, p_topics[1]) and k.key = m.options->>'key'),
        m.id)
      from unnest(p_topics, p_options, v_new) m(topic, options, id));
  else
    v_ids := v_new;
  end if;

  insert into pushpop.live (
    id, created_at, ready_at, topic, payload, bytes, size, priority, key, group_key, blocked,
    schedule, slot, steps, lane, parent_id, parent_step)
  select m.id, pushpop._now(),
         coalesce((m.options->>'at')::timestamptz,
                  pushpop._now() + pushpop._ms(coalesce(m.options->>'delay', m.options->>'debounce')::float8),
                  pushpop._now()),
         coalesce(m.topic, p_topics[1]), m.payload::json, m.bytes, coalesce(octet_length(m.payload), octet_length(m.bytes)),
         coalesce((m.options->>'priority')::integer, 0), m.options->>'key', m.options->>'group', m.options->>'group' is not null,
         m.options->>'schedule', (m.options->>'slot')::timestamptz,
         case when m.options ? 'step' then array[pushpop._step(m.options->>'step', 1)] end,
         p_lane, p_parent, p_parent_step
  from unnest(v_new, v_ids, p_topics, p_payloads, p_bytes, p_options) m(id, final_id, topic, payload, bytes, options)
  where m.id = m.final_id;
  get diagnostics v_inserted = row_count;

  if p_options is not null then
    insert into pushpop.nudges
    select distinct coalesce(m.topic, p_topics[1]), m.options->>'group'
    from unnest(p_topics, p_options) m(topic, options)
    where m.options ? 'group';
  end if;

  if p_parent is not null then
    update pushpop.live set open_subtasks = coalesce(open_subtasks, 0) + v_inserted where id = p_parent;
  end if;

  perform pushpop._announce(p_topics);
  return v_ids;
end $$;

CREATE FUNCTION pushpop._push_one(p_topic text, p_payload text, p_bytes bytea, p_delay interval, p_at timestamp with time zone, p_priority integer, p_key text, p_group text, p_debounce interval) RETURNS bigint
    LANGUAGE plpgsql
    AS $_$
begin
  if p_topic is null or num_nonnulls(p_payload, p_bytes) = 0 then
    raise 'pushpop.push needs a topic and a payload' using errcode = '22004', hint = 'For no payload, pass ''null''.';
  end if;
  if num_nonnulls(p_delay, p_at, p_debounce) > 1 then
    raise 'pushpop.push takes only one of delay, at and debounce' using errcode = '22023';
  end if;
  if p_debounce is not null and p_key is null then
    raise 'pushpop.push needs a key to debounce by' using errcode = '22023';
  end if;
  if octet_length(p_payload) > 4194304 or octet_length(p_bytes) > 4194304 then
    raise 'the payload is over the limit of 4 MiB' using errcode = '54000';
  end if;
  if greatest(octet_length(p_topic), octet_length(p_key), octet_length(p_group)) > 512 then
    raise 'the topic, key or group is over the limit of 512 bytes' using errcode = '54000';
  end if;
  -- The \u escapes are replaced first, because jsonb refuses some that a payload may hold.
  if octet_length(p_payload) - octet_length(translate(p_payload, '[{', '')) > 200 then
    if replace(p_payload, '\u', '\n')::jsonb @? 'strict $.**{200} ? (@.type() == "object" || @.type() == "array")' then
      raise 'the payload is nested over the limit of 200 deep' using errcode = '54000';
    end if;
  end if;

  return (pushpop._push(array[p_topic], array[p_payload], array[p_bytes], array[jsonb_strip_nulls(jsonb_build_object(
    'at', coalesce(p_at, pushpop._now() + p_delay), 'priority', p_priority, 'key', p_key, 'group', p_group,
    'debounce', 1000 * extract(epoch from p_debounce)))]))[1];
end $_$;

CREATE FUNCTION pushpop._rate_room(p_name text, p_rate integer, OUT room integer, OUT grows_at timestamp with time zone) RETURNS record
    LANGUAGE plpgsql
    AS $$
begin
  select p_rate - coalesce(sum(count), 0), min(expires_at) into room, grows_at
  from pushpop.grants where name = p_name and expires_at > pushpop._now();
end $$;

CREATE FUNCTION pushpop._renew(p_ids bigint[], p_leases uuid[], p_ms double precision[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  update pushpop.live set deadline = pushpop._now() + pushpop._ms(p_ms[width_bucket(id, p_ids)])
  where id = any(array(
    select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, p_ids)]
    for update skip locked));

  return array(select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, p_ids)]);
end $$;

CREATE FUNCTION pushpop._requeue(p_refund boolean, p_ids bigint[], p_leases uuid[], p_delays double precision[], p_errors jsonb[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._retry(p_ids bigint[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._running(p_topic text) RETURNS integer
    LANGUAGE plpgsql
    AS $$
begin
  return (select count(*) from pushpop.live where topic = p_topic and state = 'pending');
end $$;

CREATE FUNCTION pushpop._save(p_ids bigint[], p_leases uuid[], p_ms double precision[], p_positions integer[], p_steps text[], p_states text[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._step(p_step text, p_attempt integer) RETURNS json
    LANGUAGE sql STABLE
    AS $$ select json_build_object('at', pushpop._now(), 'attempt', p_attempt, 'step', p_step::json) $$;

CREATE FUNCTION pushpop._summon(p_cap integer, p_another boolean, p_ms double precision) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
declare
  v_id bigint;
begin
  perform pushpop._lock_consumers();
  insert into pushpop.consumers (state, expires_at)
  select 'summoned', pushpop._now() + pushpop._ms(p_ms)
  where (select count(*) from pushpop.consumers) < p_cap
    and not exists (select from pushpop.consumers where state = 'summoned' or (state = 'taking' and not p_another))
  returning id into v_id;
  return v_id;
end $$;

CREATE FUNCTION pushpop._throttle(p_name text, p_count integer, p_rate integer, p_window_ms double precision) RETURNS double precision
    LANGUAGE plpgsql
    AS $$
declare
  v_rate record;
begin
  perform pg_advisory_xact_lock(hashtext('pushpop throttle'), hashtext(p_name));
  v_rate := pushpop._rate_room(p_name, p_rate);
  -- More than the whole rate goes through alone, or it never would.
  if v_rate.room < least(p_count, p_rate) then return 1000 * extract(epoch from v_rate.grows_at - pushpop._now()); end if;
  perform pushpop._grant(p_name, p_count, p_window_ms);
  return null;
end $$;

CREATE FUNCTION pushpop._unblock(p_topic text) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_groups text[];
begin
  perform pg_advisory_xact_lock(hashtext('pushpop topic'), hashtext(p_topic));
  with taken as (delete from pushpop.nudges where topic = p_topic returning group_key)
  select array_agg(distinct group_key) into v_groups from taken;

  update pushpop.live set blocked = false
  where blocked and id = any(array(
    select (select id from pushpop.live where topic = p_topic and group_key = g order by blocked, id limit 1)
    from unnest(v_groups) g));
end $$;

CREATE FUNCTION pushpop._with_error(p_errors jsonb, p_error jsonb, p_attempt integer) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
  select case when p_error is null then p_errors else
    case when jsonb_array_length(p_errors) >= 50 then p_errors - 0 else coalesce(p_errors, '[]') end
    || (p_error || jsonb_build_object('at', pushpop._now(), 'attempt', p_attempt))
  end
$$;

CREATE FUNCTION pushpop.complete(id bigint, lease uuid, result json DEFAULT NULL::json) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('completed', array[id], array[lease], array[result::text], null, null);
end $$;

CREATE FUNCTION pushpop.defer(id bigint, lease uuid, delay interval DEFAULT '00:00:00'::interval) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._requeue(true, array[id], array[lease], array[1000 * extract(epoch from delay)::float8], null);
end $$;

CREATE FUNCTION pushpop.discard(id bigint, lease uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('discarded', array[id], array[lease], null, null, null);
end $$;

CREATE FUNCTION pushpop.extend(id bigint, lease uuid, duration interval) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._renew(array[id], array[lease], array[1000 * extract(epoch from duration)::float8]);
end $$;

CREATE FUNCTION pushpop.pop(topic text, lease interval DEFAULT '00:05:00'::interval) RETURNS SETOF pushpop.popped
    LANGUAGE plpgsql
    AS $$
declare
  v_lease constant uuid := gen_random_uuid();
  v_ms constant float8 := 1000 * extract(epoch from lease);
begin
  if v_ms is null or v_ms <= 0 then raise 'the lease must be longer than zero' using errcode = '22023'; end if;
  perform pushpop._expire(topic);
  return query
  select c.id, v_lease, c.payload, c.bytes, c.attempt, pushpop._now() + pushpop._ms(v_ms)
  from pushpop._claim(topic, 0, 1, 1, v_lease, v_ms, 20, null, false) c;
end $$;

CREATE FUNCTION pushpop.prune(max integer DEFAULT 10000) RETURNS integer
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop.push(topic text, payload bytea, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, null, $2, $3, $4, $5, $6, $7, $8) $_$;

CREATE FUNCTION pushpop.push(topic text, payload json, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8) $_$;

CREATE FUNCTION pushpop.push(topic text, payload jsonb, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8) $_$;

CREATE FUNCTION pushpop.push(topic text, payload text, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, $2, null, $3, $4, $5, $6, $7, $8) $_$;

CREATE FUNCTION pushpop.signal(name text, payload json DEFAULT 'null'::json) RETURNS integer
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
#variable_conflict use_variable
declare
  v_topics text[];
begin
  perform pg_advisory_xact_lock(hashtext('pushpop signal'), hashtext(name));
  with resumed as (
    update pushpop.live l
    set state = 'ready', ready_at = pushpop._now(), deadline = null, signal_payload = coalesce(payload, 'null')
    where l.signal = name and l.state = 'waiting'
    returning l.topic)
  select array_agg(topic) into v_topics from resumed;

  if v_topics is null then
    insert into pushpop.signals (name, payload) values (name, coalesce(payload, 'null'));
  end if;
  perform pushpop._announce(v_topics);
  return coalesce(cardinality(v_topics), 0);
end $$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE pushpop.alarms (
    at timestamp with time zone NOT NULL
);

CREATE TABLE pushpop.consumers (
    id bigint NOT NULL,
    state text NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    CONSTRAINT consumers_state_check CHECK ((state = ANY (ARRAY['summoned'::text, 'taking'::text, 'finishing'::text])))
);

ALTER TABLE pushpop.consumers ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME pushpop.consumers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.grants (
    name text NOT NULL COLLATE pg_catalog."C",
    expires_at timestamp with time zone NOT NULL,
    count integer NOT NULL,
    CONSTRAINT grants_count_check CHECK ((count > 0))
);

CREATE TABLE pushpop.history (
    id bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    ended_at timestamp with time zone NOT NULL,
    started_at timestamp with time zone,
    parent_id bigint,
    parent_step integer,
    priority integer NOT NULL,
    attempt integer NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    topic text NOT NULL COLLATE pg_catalog."C",
    payload json,
    bytes bytea,
    result json,
    key text COLLATE pg_catalog."C",
    group_key text COLLATE pg_catalog."C",
    schedule text COLLATE pg_catalog."C",
    slot timestamp with time zone,
    steps json[],
    saved_state text,
    signal text COLLATE pg_catalog."C",
    signal_payload json,
    errors jsonb,
    CONSTRAINT failed_with_an_error CHECK (((state <> 'failed'::text) OR (errors IS NOT NULL))),
    CONSTRAINT json_or_bytes CHECK (((payload IS NULL) <> (bytes IS NULL))),
    CONSTRAINT known_state CHECK ((state = ANY (ARRAY['completed'::text, 'discarded'::text, 'failed'::text])))
);

CREATE SEQUENCE pushpop.ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

CREATE TABLE pushpop.keys (
    topic text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    id bigint NOT NULL
);

CREATE TABLE pushpop.live (
    id bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    ready_at timestamp with time zone NOT NULL,
    deadline timestamp with time zone,
    started_at timestamp with time zone,
    lease uuid,
    parent_id bigint,
    parent_step integer,
    open_subtasks integer,
    priority integer NOT NULL,
    attempt integer DEFAULT 0 NOT NULL,
    max_attempts integer,
    size integer NOT NULL,
    lane integer DEFAULT 0 NOT NULL,
    blocked boolean DEFAULT false NOT NULL,
    state text DEFAULT 'ready'::text NOT NULL COLLATE pg_catalog."C",
    topic text NOT NULL COLLATE pg_catalog."C",
    payload json,
    bytes bytea,
    key text COLLATE pg_catalog."C",
    group_key text COLLATE pg_catalog."C",
    schedule text COLLATE pg_catalog."C",
    slot timestamp with time zone,
    steps json[],
    saved_state text,
    signal text COLLATE pg_catalog."C",
    signal_payload json,
    errors jsonb,
    CONSTRAINT blocked_only_in_a_group CHECK (((NOT blocked) OR ((group_key IS NOT NULL) AND (state <> 'pending'::text)))),
    CONSTRAINT counts_not_negative CHECK (((attempt >= 0) AND (open_subtasks >= 0))),
    CONSTRAINT deadline_fits_state CHECK (((state = 'waiting'::text) OR ((state = 'pending'::text) = (deadline IS NOT NULL)))),
    CONSTRAINT group_1_to_512_bytes CHECK (((octet_length(group_key) >= 1) AND (octet_length(group_key) <= 512))),
    CONSTRAINT json_or_bytes CHECK (((payload IS NULL) <> (bytes IS NULL))),
    CONSTRAINT key_1_to_512_bytes CHECK (((octet_length(key) >= 1) AND (octet_length(key) <= 512))),
    CONSTRAINT known_state CHECK ((state = ANY (ARRAY['ready'::text, 'pending'::text, 'waiting'::text]))),
    CONSTRAINT leased_when_pending CHECK (((state = 'pending'::text) = (lease IS NOT NULL))),
    CONSTRAINT payload_at_most_4_mib CHECK ((size <= 4194304)),
    CONSTRAINT ready_time_is_finite CHECK (isfinite(ready_at)),
    CONSTRAINT topic_1_to_512_bytes CHECK (((octet_length(topic) >= 1) AND (octet_length(topic) <= 512))),
    CONSTRAINT waits_for_something CHECK (((state <> 'waiting'::text) OR (signal IS NOT NULL) OR (COALESCE(open_subtasks, 0) > 0)))
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='1000', autovacuum_vacuum_cost_delay='0', vacuum_index_cleanup='on');

CREATE TABLE pushpop.memory (
    topic text NOT NULL COLLATE pg_catalog."C",
    schedule text NOT NULL COLLATE pg_catalog."C",
    step text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    preview boolean NOT NULL,
    value text
);

CREATE VIEW pushpop.messages AS
 SELECT live.id,
    live.topic,
    live.state,
        CASE
            WHEN (live.state = 'ready'::text) THEN live.ready_at
            ELSE live.deadline
        END AS state_time,
    live.payload,
    live.bytes,
    live.priority,
    live.attempt,
    COALESCE(live.errors, '[]'::jsonb) AS errors,
    NULL::json AS result,
    live.key,
    live.group_key,
    live.parent_id,
    live.created_at
   FROM pushpop.live
UNION ALL
 SELECT history.id,
    history.topic,
    history.state,
    history.ended_at AS state_time,
    history.payload,
    history.bytes,
    history.priority,
    history.attempt,
    COALESCE(history.errors, '[]'::jsonb) AS errors,
    history.result,
    history.key,
    history.group_key,
    history.parent_id,
    history.created_at
   FROM pushpop.history;

CREATE TABLE pushpop.migrations (
    version integer NOT NULL,
    name text NOT NULL,
    oldest_code integer DEFAULT 1 NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE pushpop.nudges (
    topic text NOT NULL COLLATE pg_catalog."C",
    group_key text NOT NULL COLLATE pg_catalog."C"
);

CREATE TABLE pushpop.paused (
    topic text NOT NULL COLLATE pg_catalog."C"
);

CREATE TABLE pushpop.previews (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    message_id bigint NOT NULL,
    topic text NOT NULL,
    step text NOT NULL,
    notification json NOT NULL
);

ALTER TABLE pushpop.previews ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME pushpop.previews_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.previous (
    topic text NOT NULL COLLATE pg_catalog."C",
    schedule text NOT NULL COLLATE pg_catalog."C",
    steps json[] NOT NULL
);

CREATE TABLE pushpop.release (
    only_row boolean DEFAULT true NOT NULL,
    built_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    CONSTRAINT release_only_row_check CHECK (only_row)
);

CREATE TABLE pushpop.retention (
    only_row boolean DEFAULT true NOT NULL,
    completed interval DEFAULT '7 days'::interval NOT NULL,
    failed interval DEFAULT '30 days'::interval NOT NULL,
    CONSTRAINT retention_completed_check CHECK ((completed >= '00:00:00'::interval)),
    CONSTRAINT retention_failed_check CHECK ((failed >= '00:00:00'::interval)),
    CONSTRAINT retention_only_row_check CHECK (only_row)
);

CREATE TABLE pushpop.schedules (
    name text NOT NULL COLLATE pg_catalog."C",
    declared boolean NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    source text,
    spec jsonb NOT NULL,
    payload json DEFAULT 'null'::json NOT NULL,
    next_at timestamp with time zone,
    last_at timestamp with time zone,
    last_id bigint
);

CREATE TABLE pushpop.signals (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    payload json NOT NULL,
    CONSTRAINT signals_name_check CHECK (((octet_length(name) >= 1) AND (octet_length(name) <= 512))),
    CONSTRAINT signals_payload_check CHECK ((octet_length((payload)::text) <= 4194304))
);

ALTER TABLE pushpop.signals ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME pushpop.signals_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.subscriptions (
    event text NOT NULL COLLATE pg_catalog."C",
    topic text NOT NULL COLLATE pg_catalog."C",
    declared boolean NOT NULL,
    source text
);

CREATE TABLE pushpop.tallies (
    minute timestamp with time zone NOT NULL,
    count bigint NOT NULL,
    merged boolean DEFAULT false NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C"
);

INSERT INTO pushpop.history VALUES (1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'echo', '"done"', NULL, '"done"', 'once', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.history VALUES (2, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'failed', 'broken', 'null', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "code": "PERMANENT", "name": "PermanentError", "stack": "PermanentError: broken for now\n    at TaskDefinition.handler (/app/test/promises/work.ts:16:39)\n    at TaskDefinition.perform (/app/src/worker/task.ts:43:33)\n    at perform (/app/src/worker/attempt.ts:16:89)\n    at attempt (/app/src/worker/attempt.ts:46:3)\n    at Slots.#start (/app/src/worker/slots.ts:111:5)\n    at Slots.fill (/app/src/worker/slots.ts:82:17)\n    at Loop.#claim (/app/src/worker/loop.ts:219:22)\n    at process.processTicksAndRejections (node:internal/process/task_queues:95:5)\n    at async Loop.#run (/app/src/worker/loop.ts:145:9)", "attempt": 1, "message": "broken for now"}]');
INSERT INTO pushpop.history VALUES (8, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 4, 1, 0, 1, 'completed', 'part', '1', NULL, '10', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.history VALUES (7, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'watch', 'null', NULL, '{"messageId":null,"preview":true}', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"count\",\"ms\":0,\"response\":[11]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":6,\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4},\"firing\",\"watch: 11 is above 10\",11,[\"Date\",\"2024-03-01T12:00:00.000Z\"]]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"ses\",\"ms\":2,\"response\":[{\"messageId\":1,\"preview\":2},null,true]}}"}', NULL, NULL, NULL, NULL);
INSERT INTO pushpop.history VALUES (11, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, 0, 0, 'discarded', 'echo', '"cancelled"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "code": "CANCELLED", "name": "Cancelled", "attempt": 0, "message": "cancelled."}]');

INSERT INTO pushpop.keys VALUES ('echo', 'once', 1);

INSERT INTO pushpop.live VALUES (9, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, 4, 1, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'part', '2', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (10, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, 4, 1, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'part', '3', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (3, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'ready', 'pages', 'null', NULL, NULL, NULL, NULL, NULL, NULL, '[{"when":1,"big":2,"bytes":3,"tags":6},["Date","1970-01-01T00:00:00.000Z"],["BigInt","1180591620717411303424"],["Buffer",4],[5],"AP8=",["Set",7],"a"]', NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (5, '2024-03-01 12:00:00+00', '2024-03-01 12:00:11.001514+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 1, 20, 4, 0, false, 'ready', 'halfway', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"first\",\"ms\":0,\"response\":[{\"when\":1,\"big\":2,\"bytes\":3,\"tags\":6},[\"Date\",\"1970-01-01T00:00:00.000Z\"],[\"BigInt\",\"1180591620717411303424\"],[\"Buffer\",4],[5],\"AP8=\",[\"Set\",7],\"a\"]}}"}', NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "name": "Error", "step": "second", "stack": "Error: not yet\n    at Object.run (/app/test/promises/work.ts:28:34)\n    at runSteps (/app/src/jobs/runner.ts:53:30)\n    at process.processTicksAndRejections (node:internal/process/task_queues:95:5)", "attempt": 1, "message": "not yet"}]');
INSERT INTO pushpop.live VALUES (6, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'waiting', 'approval', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"ask\",\"ms\":0,\"response\":[1]}}"}', NULL, 'approved', NULL, NULL);
INSERT INTO pushpop.live VALUES (4, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, 2, 0, 0, 20, 4, 0, false, 'waiting', 'parent', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"handler\",\"ms\":0,\"subtasks\":3,\"response\":[null]}}"}', NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (12, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:05:00+00', '2024-03-01 12:00:00+00', '42675f47-6aac-44ee-9f31-cb06c2dacf82', NULL, NULL, NULL, 0, 1, 20, 8, 0, false, 'pending', 'echo', '"leased"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (13, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 9, 0, true, 'ready', 'echo', '"group 1"', NULL, NULL, 'g', NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (14, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 9, 0, true, 'ready', 'echo', '"group 2"', NULL, NULL, 'g', NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (15, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 5, 0, NULL, 8, 0, false, 'ready', 'echo', '"urgent"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (16, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 63, 0, false, 'ready', 'held', '{"text":"NUL \u0000, half \ud83d, 😀","list":[1.5,null,true]}', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.live VALUES (17, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 3, 0, false, 'ready', 'held', NULL, '\x0001ff', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);

INSERT INTO pushpop.memory VALUES ('watch', '', 'alert', '', false, '[{"baseline":1,"streak":2},11,{"since":3,"runs":4,"saidAt":3},["Date","2024-03-01T12:00:00.000Z"],1]');

INSERT INTO pushpop.migrations VALUES (1, 'messages', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (2, 'push', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (3, 'claim', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (4, 'settle', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (5, 'upkeep', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (6, 'public-functions', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (7, 'jobs', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (8, 'wake-ups', 1, '2026-12-20 13:51:50.888641+00');
INSERT INTO pushpop.migrations VALUES (9, 'signals', 1, '2026-12-20 13:51:50.888641+00');

INSERT INTO pushpop.nudges VALUES ('echo', 'g');

INSERT INTO pushpop.paused VALUES ('held');

INSERT INTO pushpop.previews OVERRIDING SYSTEM VALUE VALUES (1, '2024-03-01 12:00:00+00', 7, 'watch', 'ses', '{"kind":"email","to":["ada@example.com"],"cc":[],"bcc":[],"replyTo":[],"subject":"Too many","text":"Look.","attachments":[]}');

INSERT INTO pushpop.previous VALUES ('watch', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"count\",\"ms\":0,\"response\":[11]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":6,\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4},\"firing\",\"watch: 11 is above 10\",11,[\"Date\",\"2024-03-01T12:00:00.000Z\"]]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"ses\",\"ms\":2,\"response\":[{\"messageId\":1,\"preview\":2},null,true]}}"}');

INSERT INTO pushpop.release VALUES (true, '-infinity');

INSERT INTO pushpop.retention VALUES (true, '876000:00:00', '876000:00:00');

INSERT INTO pushpop.schedules VALUES ('watch', true, 'watch', NULL, '{"missed": "latest", "timing": {"every": "1 year"}, "overlap": "skip", "subMinute": false}', 'null', '2025-01-01 00:00:00+00', NULL, NULL);
INSERT INTO pushpop.schedules VALUES ('customer 7', false, 'echo', NULL, '{"missed": "latest", "timing": {"tz": "Asia/Tokyo", "every": "1 year"}, "overlap": "skip", "subMinute": false}', '"scheduled"', '2024-12-31 15:00:00+00', NULL, NULL);

INSERT INTO pushpop.signals OVERRIDING SYSTEM VALUE VALUES (1, '2024-03-01 12:00:00+00', 'early', '"kept for later"');

INSERT INTO pushpop.subscriptions VALUES ('happened', 'listener', true, NULL);

INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'echo', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'broken', 'failed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'part', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'watch', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'echo', 'discarded');

SELECT pg_catalog.setval('pushpop.consumers_id_seq', 1, false);

SELECT pg_catalog.setval('pushpop.ids', 17, true);

SELECT pg_catalog.setval('pushpop.previews_id_seq', 1, true);

SELECT pg_catalog.setval('pushpop.signals_id_seq', 1, true);

ALTER TABLE ONLY pushpop.alarms
    ADD CONSTRAINT alarms_pkey PRIMARY KEY (at);

ALTER TABLE ONLY pushpop.consumers
    ADD CONSTRAINT consumers_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.history
    ADD CONSTRAINT history_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.keys
    ADD CONSTRAINT keys_pkey PRIMARY KEY (topic, key);

ALTER TABLE ONLY pushpop.live
    ADD CONSTRAINT live_pkey PRIMARY KEY (id) WITH (fillfactor='45');

ALTER TABLE ONLY pushpop.memory
    ADD CONSTRAINT memory_pkey PRIMARY KEY (topic, schedule, step, key, preview);

ALTER TABLE ONLY pushpop.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY pushpop.paused
    ADD CONSTRAINT paused_pkey PRIMARY KEY (topic);

ALTER TABLE ONLY pushpop.previews
    ADD CONSTRAINT previews_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.previous
    ADD CONSTRAINT previous_pkey PRIMARY KEY (topic, schedule);

ALTER TABLE ONLY pushpop.release
    ADD CONSTRAINT release_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY pushpop.retention
    ADD CONSTRAINT retention_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY pushpop.schedules
    ADD CONSTRAINT schedules_pkey PRIMARY KEY (declared, name);

ALTER TABLE ONLY pushpop.signals
    ADD CONSTRAINT signals_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.subscriptions
    ADD CONSTRAINT subscriptions_pkey PRIMARY KEY (event, topic, declared);

CREATE INDEX grants_by_name ON pushpop.grants USING btree (name, expires_at);

CREATE INDEX history_by_topic ON pushpop.history USING btree (topic, state, ended_at, id) WITH (deduplicate_items=off);

CREATE INDEX history_parent ON pushpop.history USING btree (parent_id, parent_step, id) WHERE (parent_id IS NOT NULL);

CREATE INDEX live_deadline ON pushpop.live USING btree (topic, state, deadline) WHERE (state <> 'ready'::text);

CREATE INDEX live_group ON pushpop.live USING btree (topic, group_key, blocked, id) WHERE (group_key IS NOT NULL);

CREATE INDEX live_parent ON pushpop.live USING btree (parent_id, parent_step) WHERE (parent_id IS NOT NULL);

CREATE INDEX live_ready ON pushpop.live USING btree (hashtextextended(topic, (0)::bigint), lane, priority DESC, ready_at, id) WITH (deduplicate_items=off) WHERE ((state = 'ready'::text) AND (NOT blocked));

CREATE INDEX live_reserved ON pushpop.live USING btree (lane) WHERE (lane <> 0);

CREATE INDEX live_signal ON pushpop.live USING btree (signal) WHERE ((signal IS NOT NULL) AND (state = 'waiting'::text));

CREATE INDEX nudges_by_topic ON pushpop.nudges USING btree (topic);

CREATE UNIQUE INDEX one_head_for_each_group ON pushpop.live USING btree (topic, group_key) WHERE ((group_key IS NOT NULL) AND (NOT blocked));

CREATE INDEX previews_by_message ON pushpop.previews USING btree (message_id);

CREATE INDEX previews_by_time ON pushpop.previews USING btree (created_at);

CREATE INDEX schedules_by_time ON pushpop.schedules USING btree (next_at);

CREATE INDEX signals_by_name ON pushpop.signals USING btree (name, id);

CREATE INDEX signals_by_time ON pushpop.signals USING btree (created_at);
