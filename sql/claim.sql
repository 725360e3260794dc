-- Claim: ready -> pending.

-- Lets the oldest message of each group in `nudges` go, unless the group already has a head. What someone else has
-- locked is left for a later claim.
create or replace function pushpop._unblock(p_topic text) returns void language plpgsql as $$
declare
  v_groups text[];
  v_heads bigint[];
begin
  if not pg_try_advisory_xact_lock(hashtext('pushpop groups'), hashtext(p_topic)) then return; end if;
  with taken as (
    delete from pushpop.nudges where ctid = any(array(select ctid from pushpop.nudges where topic = p_topic limit 10000))
    returning group_key)
  select array_agg(distinct group_key) into v_groups from taken;

  v_heads := array(
    select (select case when blocked then id end from pushpop.live where topic = p_topic and group_key = g order by blocked, id limit 1)
    from unnest(v_groups) g);
  update pushpop.live set blocked = false
  where id = any(array(select id from pushpop.live where id = any(v_heads) for update skip locked));
  insert into pushpop.nudges select p_topic, group_key from pushpop.live where id = any(v_heads) and blocked is not false;
  perform pushpop._line_up(v_heads);
end $$;

-- The first message with no tenant, in pop order, among the priorities under `p_below`. It may not be ready yet.
-- Stepping from one priority to the next this way passes over any number of future messages without reading them.
create or replace function pushpop._head(p_topic text, p_lane integer, p_below bigint, out priority integer, out ready_at timestamptz)
language plpgsql as $$
begin
  select l.priority, l.ready_at into priority, ready_at
  from pushpop.live l
  where hashtextextended(l.topic, 0) = hashtextextended(p_topic, 0) and l.topic = p_topic
    and l.lane = p_lane and l.state = 'ready' and not l.blocked and l.deadline is null and l.tenant is null and l.priority < p_below
  order by l.priority desc, l.ready_at, l.id
  limit 1;
end $$;

-- Locks up to `p_count` ready messages of one priority that have no tenant, and gives them in pop order.
create or replace function pushpop._in_order(p_topic text, p_lane integer, p_priority integer, p_count integer) returns tid[]
language plpgsql as $$
begin
  return array(
    select ctid from pushpop.live
    where hashtextextended(topic, 0) = hashtextextended(p_topic, 0) and topic = p_topic
      and lane = p_lane and state = 'ready' and not blocked and deadline is null and tenant is null
      and priority = p_priority and ready_at <= pushpop._now()
    order by ready_at, id
    limit p_count
    for update skip locked);
end $$;

-- About how many bytes a claim brings for a message. It reads none of them.
create or replace function pushpop._weight(p_size integer, p_saved_size integer, p_state text, p_kept text) returns integer
language sql immutable as $$ select p_size + p_saved_size + coalesce(octet_length(p_state), 0) + coalesce(octet_length(p_kept), 0) $$;

-- The first of `p_rows`, up to the one that passes `p_bytes`, and their size.
create or replace function pushpop._fit(p_rows tid[], p_bytes bigint, out rows tid[], out size bigint) language plpgsql as $$
begin
  select array_agg(row order by n), sum(weight) into rows, size
  from (select row, n, weight, sum(weight) over (order by n) - weight as before
        from unnest(p_rows) with ordinality r(row, n), lateral (
          select pushpop._weight(l.size, saved_size, saved_state, kept) as weight from pushpop.live l where ctid = row offset 0) l) sized
  where before < p_bytes;
end $$;

-- Leases up to `p_count` ready messages, in pop order, and stops after the one that passes `p_bytes`. Each pass of its
-- loop takes messages of one priority: a round of those whose tenants stand in line there, or else those with no tenant.
-- `p_limit` may hold `concurrent`, and `rate` with `period` and `window` (ms), and the same again as `perTenant`.
-- It also has `preview` when the worker sends nothing, and `onFailure` with the topics of the failure handlers.
-- `extra` is null for a plain first attempt with no trace, unless `p_timed` asks for each message's slot, or else its push time.
create or replace function pushpop._claim(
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
  v_preview constant boolean := coalesce(p_limit ? 'preview', false);
  v_on_failure text[];
  v_has record;
  v_head record;
  v_priority integer;
  v_round pushpop.tenant_round;
  v_rows tid[];
  v_size bigint;
  v_taken integer := 0;
begin
  if v_preview and p_lane = 0 and exists (select from pushpop._real_workers(p_topic)) then
    raise 'real workers take this topic, and a preview would complete their messages unsent. Use another database.'
      using errcode = 'PP004';
  end if;
  if p_lane = 0 and pushpop._paused(p_topic) then return; end if;
  if p_limit ? 'onFailure' then v_on_failure := array(select jsonb_array_elements_text(p_limit->'onFailure')); end if;

  -- One statement, since most topics have none of these.
  select exists (select from pushpop.nudges where topic = p_topic) as nudges,
         exists (select from pushpop.live where topic = p_topic and state = 'ready' and deadline <= v_now) as due,
         exists (select from pushpop.turns where topic = p_topic) as turns
  into v_has;
  if v_has.nudges then perform pushpop._unblock(p_topic); end if;
  if v_has.due then perform pushpop._bring_back(p_topic); end if;
  if p_limit ?| array['concurrent', 'rate', 'perTenant'] then v_left := pushpop._room(p_topic, p_limit, p_count); end if;
  if v_has.nudges or v_has.due or v_has.turns then v_round := pushpop._first_round(p_topic, p_lane, p_limit->'perTenant'); end if;

  while v_left > 0 and p_bytes > 0 loop
    v_head := pushpop._head(p_topic, p_lane, v_below);
    v_priority := greatest(v_head.priority, v_round.priority);
    exit when v_priority is null;
    if v_round.priority = v_priority then
      v_round := pushpop._begin_round(
        v_round, p_topic, p_lane, p_limit->'perTenant', v_left, p_bytes, v_head.priority = v_priority and v_head.ready_at <= v_now);
    end if;

    if v_round.tenants is not null then
      v_rows := v_round.rows;
      v_size := v_round.size;
    else
      v_below := v_priority;
      continue when v_head.priority is distinct from v_priority or v_head.ready_at > v_now;
      select array_agg(ctid), sum(size) into v_rows, v_size
      from (
        select ctid, pushpop._weight(size, saved_size, saved_state, kept) as size from pushpop.live
        where hashtextextended(topic, 0) = hashtextextended(p_topic, 0) and topic = p_topic
          and lane = p_lane and state = 'ready' and not blocked and deadline is null and tenant is null
          and priority = v_priority and ready_at between v_head.ready_at and v_now
        order by ready_at, id
        limit v_left
        for update skip locked) candidates;
      continue when v_rows is null;
      if v_size > p_bytes then select * into v_rows, v_size from pushpop._fit(v_rows, p_bytes); end if;
    end if;

    return query
    with claimed as (
      update pushpop.live
      set state = 'pending', lease = p_lease, deadline = v_now + pushpop._ms(p_lease_ms),
          attempt = attempt + 1, max_attempts = p_max_attempts, started_at = coalesce(started_at, v_now),
          preview = preview or v_preview, on_failure = v_on_failure, serial = null,
          payload = case when gathered then pushpop._take_items(id, payload) else payload end, gathered = false
      where ctid = any(v_rows)
      returning id, attempt, payload, bytes, ready_at,
        case when preview or spilled > 0 or num_nonnulls(steps, saved_state, errors, signal, group_key, tenant, schedule, trace, kept) > 0 then json_build_object(
          'steps', case when spilled > 0 then pushpop._all_steps(id, steps) else steps end,
          'state', saved_state, 'atStep', at_step, 'kept', kept, 'lastError', (errors->-1) - 'message' - 'stack' - 'retry',
          'signal', signal, 'signalPayload', signal_payload::text, 'group', group_key, 'preview', preview, 'tenant', tenant,
          -- Release 0.2 keeps a run's memory under this key, so it is told of the owner too.
          'schedule', pushpop._owner(schedule, tenant), 'scheduledAt', coalesce(slot, created_at), 'slotted', slot is not null, 'trace', trace)
        when p_timed then json_build_object('scheduledAt', coalesce(slot, created_at), 'slotted', slot is not null)
        end as extra)
    select id, attempt, payload, bytes, extra from claimed
    order by case when v_round.places is null then ready_at end,
             case when v_round.places is null then id else (v_round.places->>id::text)::bigint end;

    v_taken := v_taken + cardinality(v_rows);
    v_left := v_left - cardinality(v_rows);
    p_bytes := p_bytes - v_size;
    if v_round.tenants is not null then
      v_round := pushpop._end_round(v_round, p_topic, p_lane, p_limit->'perTenant', v_left = 0 or p_bytes <= 0);
    end if;
  end loop;

  if v_taken > 0 and p_limit ? 'rate' then
    perform pushpop._grant('topic ' || p_topic, v_taken, (p_limit->>'window')::float8, (p_limit->>'period')::float8);
  end if;
end $$;

create or replace function pushpop.pop(topic text, lease interval default '5 minutes') returns setof pushpop.popped
language plpgsql as $$
declare
  v_lease constant uuid := gen_random_uuid();
  v_ms constant float8 := 1000 * extract(epoch from lease);
begin
  if v_ms is null or v_ms <= 0 then raise 'the lease must be longer than zero' using errcode = '22023'; end if;
  -- Set in the transaction of a handler that is being previewed.
  if current_setting('pushpop.preview', true) <> '' then return; end if;
  perform pushpop._expire(topic);
  return query
  select c.id, v_lease, c.payload, c.bytes, c.attempt, pushpop._now() + pushpop._ms(v_ms)
  from pushpop._claim(topic, 0, 1, 1, v_lease, v_ms, 20, null, false) c;
end $$;
