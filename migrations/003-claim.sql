-- Lets the oldest message of each nudged group go, unless the group already has a head.
create function pushpop._unblock(p_topic text) returns void language plpgsql as $$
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

-- How many more a rate limit lets through now, and when that number next grows.
create function pushpop._rate_room(p_name text, p_rate integer, out room integer, out grows_at timestamptz)
language plpgsql as $$
begin
  select p_rate - coalesce(sum(count), 0), min(expires_at) into room, grows_at
  from pushpop.grants where name = p_name and expires_at > pushpop._now();
end $$;

-- The caller holds the lock for `p_name`.
create function pushpop._grant(p_name text, p_count integer, p_window_ms float8) returns void language plpgsql as $$
begin
  delete from pushpop.grants where name = p_name and expires_at <= pushpop._now() - interval '1 minute';
  insert into pushpop.grants values (p_name, pushpop._now() + pushpop._ms(p_window_ms), p_count);
end $$;

create function pushpop._running(p_topic text) returns integer language plpgsql as $$
begin
  return (select count(*) from pushpop.live where topic = p_topic and state = 'pending');
end $$;

-- The first message, in pop order, among the priorities under `p_below`. It may not be ready yet.
-- Stepping from one priority to the next this way passes over any number of future messages without reading them.
create function pushpop._head(p_topic text, p_lane integer, p_below bigint, out priority integer, out ready_at timestamptz)
language plpgsql as $$
begin
  select l.priority, l.ready_at into priority, ready_at
  from pushpop.live l
  where hashtextextended(l.topic, 0) = hashtextextended(p_topic, 0) and l.topic = p_topic
    and l.lane = p_lane and l.state = 'ready' and not l.blocked and l.priority < p_below
  order by l.priority desc, l.ready_at, l.id
  limit 1;
end $$;

-- Leases up to `p_count` ready messages, in pop order, and stops after the one that passes `p_bytes`.
-- `p_limit` may hold `concurrent`, and `rate` with `window` (ms). `extra` is null for a plain first attempt,
-- unless `p_timed` asks for the time that each message was scheduled for, or else pushed at.
create function pushpop._claim(
  p_topic text, p_lane integer, p_count integer, p_bytes bigint,
  p_lease uuid, p_lease_ms float8, p_max_attempts integer, p_limit jsonb, p_timed boolean
) returns table (id bigint, attempt integer, payload json, bytes bytea, extra json) language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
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

-- When a claim on this topic will next find something, or a lease or a wait will run out. Null if never.
create function pushpop._due(p_topic text, p_lane integer, p_limit jsonb) returns timestamptz language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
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

-- Takes `p_count` from a rate limit and returns null, or else returns the milliseconds until there may be room.
create function pushpop._throttle(p_name text, p_count integer, p_rate integer, p_window_ms float8) returns float8
language plpgsql as $$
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
