-- Tenants take turns. `turns` is the line that they stand in, for each topic and priority.
--
-- Whatever makes a tenant's message ready only adds a row there, so it locks nothing that others need. A claim serves the
-- tenants at the front, deletes all their rows, and puts one at the back for each that has more. It reads a tenant's
-- messages after it has deleted the rows, so none is missed. Its cost follows what it takes, and not what is waiting.
--
-- `p_limit` here is a task's `perTenant`: `concurrent`, and `rate` with `period` and `window` (ms).

-- Puts the tenants of those of these messages that are ready in line.
create or replace function pushpop._line_up(p_ids bigint[]) returns void language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
begin
  insert into pushpop.turns (due_at, place, lane, priority, topic, tenant)
  select greatest(min(ready_at), pushpop._now()), nextval('pushpop.ids'), lane, priority, topic, tenant
  from (select * from pushpop.live where id = any(p_ids) offset 0) given
  where tenant is not null and state = 'ready' and not blocked and deadline is null
  group by lane, priority, topic, tenant
  order by min(id);
end $$;

-- How many messages each tenant has running. They are counted afresh, so a crash or a cancel has no place to free.
create or replace function pushpop._running_by_tenant(p_topic text, p_limit jsonb) returns jsonb language plpgsql as $$
begin
  if p_limit->'concurrent' is null then return '{}'; end if;
  return (
    select coalesce(jsonb_object_agg(tenant, running) filter (where tenant is not null), '{}')
    from (select tenant, count(*) as running from pushpop.live where topic = p_topic and state = 'pending' group by 1) counted);
end $$;

create or replace function pushpop._full_tenants(p_running jsonb, p_limit jsonb) returns text[] language plpgsql immutable as $$
begin
  return array(select key from jsonb_each_text(p_running) where value::integer >= (p_limit->>'concurrent')::integer);
end $$;

create or replace function pushpop._rate_name(p_topic text, p_tenant text) returns text
language sql immutable as $$ select 'tenant ' || length(p_topic)::text || ' ' || p_topic || p_tenant $$;

create or replace function pushpop._rate_text(p_limit jsonb) returns text
language sql immutable as $$ select coalesce((p_limit->>'rate') || '/' || (p_limit->>'period'), '') $$;

-- The turns that were put off under another rate than this, and so may be due after all.
create or replace function pushpop._outdated_turns(p_topic text, p_limit jsonb) returns tid[] language plpgsql as $$
begin
  return array(
    (select ctid from pushpop.turns where '' || topic = p_topic and rate < pushpop._rate_text(p_limit) limit 5000)
    union all
    (select ctid from pushpop.turns where '' || topic = p_topic and rate > pushpop._rate_text(p_limit) limit 5000));
end $$;

-- Whose turn it is, and how many messages each may take of `p_count`. Those in `p_skip` keep their place, and are named
-- only when they stand in line twice, for `_end_turns` to mend. A large claim gives each a few at once, which is cheaper.
create or replace function pushpop._next_turns(
  p_topic text, p_lane integer, p_priority integer, p_count integer, p_skip text[], out tenants text[], out share integer
) language plpgsql as $$
declare
  v_wanted integer;
  v_seen bigint;
begin
  share := ceil(p_count / 64.0);
  v_wanted := ceil(p_count::numeric / share);
  select array_agg(tenant order by first) filter (where tenant <> all(p_skip) or rows > 1), sum(rows) into tenants, v_seen
  from (
    select tenant, min(n) as first, count(*) as rows
    from (
      select tenant, row_number() over () as n from (
        select tenant from pushpop.turns
        where topic = p_topic and lane = p_lane and priority = p_priority and due_at <= pushpop._now()
        order by due_at, place
        limit v_wanted + cardinality(p_skip)
        for update skip locked) front) numbered
    group by tenant) standing;

  -- If the line is shorter than was asked for, its tenants share the whole count.
  if v_seen < v_wanted + cardinality(p_skip) then share := ceil(p_count::numeric / cardinality(tenants)); end if;
  tenants := tenants[1:v_wanted];
end $$;

-- The tenants at the front whose turn someone else is taking, or has ended since this statement began. A claim that finds
-- no turn of its own shares theirs, or a pop in an open transaction would hold up all of a tenant's messages.
create or replace function pushpop._shared_turns(p_topic text, p_lane integer, p_priority integer, p_count integer, p_skip text[])
returns text[] language plpgsql as $$
begin
  -- The clock is read after the snapshot is taken, so no turn that has just been renewed lies in the future.
  return (
    select array_agg(tenant) from (
      select distinct tenant from (
        select tenant from pushpop.turns
        where topic = p_topic and lane = p_lane and priority = p_priority
          and due_at <= (select pushpop._now() + (clock_timestamp() - statement_timestamp()))
        order by due_at, place
        limit p_count + cardinality(p_skip)) front
      where tenant <> all(p_skip)) others);
end $$;

-- Locks up to `p_share` ready messages of each tenant, as far as its limits allow, and gives them in turn order.
create or replace function pushpop._in_turn(
  p_topic text, p_lane integer, p_priority integer, p_tenants text[], p_share integer, p_limit jsonb, p_running jsonb
) returns tid[] language plpgsql as $$
begin
  return array(
    select row from unnest(p_tenants) with ordinality t(name, place), lateral (
      select row, row_number() over () as round from (
        select ctid as row from pushpop.live
        where name <> '' and tenant = name and topic = p_topic and lane = p_lane and priority = p_priority
          and state = 'ready' and not blocked and deadline is null and ready_at <= pushpop._now()
        order by ready_at, id
        limit greatest(0, least(
          p_share, (p_limit->>'concurrent')::integer - coalesce((p_running->>name)::integer, 0),
          case when p_limit ? 'rate' then
            (pushpop._rate_room(pushpop._rate_name(p_topic, name), (p_limit->>'rate')::integer, (p_limit->>'period')::float8)).room end))
        for update skip locked) own
      union all
      select row, row_number() over () from unnest(
        case when name = '' then pushpop._in_order(p_topic, p_lane, p_priority, p_share) end) row) taken
    order by round, place);
end $$;

-- Sends tenants to the back of the line, or out of it if they have nothing left. Gives those that are due again at once.
create or replace function pushpop._end_turns(p_topic text, p_lane integer, p_priority integer, p_tenants text[], p_limit jsonb)
returns text[] language plpgsql as $$
declare
  v_due text[];
begin
  delete from pushpop.turns where ctid = any(array(
    select ctid from pushpop.turns
    where tenant = any(p_tenants) and topic || '' = p_topic and lane + 0 = p_lane and priority + 0 = p_priority
    limit 10000 + cardinality(p_tenants)
    for update skip locked));

  with next as materialized (
    select name, place, case when name = '' then
        (select ready_at from pushpop._head(p_topic, p_lane, p_priority + 1::bigint) where priority = p_priority)
      else
        (select ready_at from pushpop.live
         where tenant = name and topic = p_topic and lane = p_lane and priority = p_priority and state = 'ready' and not blocked and deadline is null
         order by ready_at, id limit 1) end as ready_at,
      case when p_limit ? 'rate' then
        (select grows_at from pushpop._rate_room(pushpop._rate_name(p_topic, name), (p_limit->>'rate')::integer, (p_limit->>'period')::float8)
         where room <= 0) end as room_at
    from unnest(p_tenants) with ordinality t(name, place)
  ), lined as (
    insert into pushpop.turns (due_at, place, lane, priority, topic, tenant, rate)
    select greatest(pushpop._now(), ready_at, room_at), nextval('pushpop.ids'), p_lane, p_priority, p_topic, name,
           case when room_at is not null then pushpop._rate_text(p_limit) end
    from next where ready_at is not null and (name <> '' or ready_at <= pushpop._now())
    order by place
    returning tenant, due_at)
  select array_agg(tenant) into v_due from lined where due_at <= pushpop._now();
  return v_due;
end $$;

-- The highest priority under `p_below` at which any tenant stands in line.
create or replace function pushpop._turn_priority(p_topic text, p_lane integer, p_below bigint) returns integer
language plpgsql as $$
begin
  return (select priority from pushpop.turns where topic = p_topic and lane = p_lane and priority < p_below order by priority desc limit 1);
end $$;

-- `_turn_priority`, for the tenants that are not in `p_skip`. It reads down the line, and hops from tenant to tenant, a
-- little further each time. So its cost follows the priorities that it passes or the tenants, whichever are fewer.
create or replace function pushpop._open_priority(p_topic text, p_lane integer, p_below integer, p_skip text[]) returns integer
language plpgsql as $$
declare
  v_reach integer := 16;
  v_priority integer;
  v_seen integer;
  v_tenants text[];
begin
  loop
    select max(priority) filter (where tenant <> all(p_skip)), count(*) into v_priority, v_seen
    from (
      select priority, tenant from pushpop.turns where topic = p_topic and lane = p_lane and priority < p_below
      order by priority desc limit v_reach) front;
    if v_priority is not null or v_seen < v_reach then return v_priority; end if;

    v_tenants := array(
      with recursive hop(name) as (
        select min(tenant) from pushpop.turns
        union all
        select (select min(tenant) from pushpop.turns where tenant > name) from hop where name is not null)
      select name from hop where name is not null limit v_reach / 4);
    if cardinality(v_tenants) < v_reach / 4 then
      return (
        select max((
          select priority + 0 from pushpop.turns where tenant = name and topic || '' = p_topic and lane + 0 = p_lane and priority + 0 < p_below
          order by priority + 0 desc limit 1))
        from unnest(v_tenants) name where name <> all(p_skip));
    end if;
    v_reach := 4 * v_reach;
  end loop;
end $$;

-- Where to look after `p_priority`, at which nobody can go. It passes over `p_skip`, and over those at the front here who
-- have `spent` their rate, the first of whom has room again at `room_at`.
create or replace function pushpop._next_priority(
  p_topic text, p_lane integer, p_priority integer, p_limit jsonb, p_skip text[],
  out priority integer, out spent text[], out room_at timestamptz
) language plpgsql as $$
begin
  priority := pushpop._turn_priority(p_topic, p_lane, p_priority);
  if priority is null or p_limit is null then return; end if;
  if p_limit ? 'rate' then
    select array_agg(tenant), min(grows_at) into spent, room_at
    from (
      select t.tenant from pushpop.turns t where t.topic = p_topic and t.lane = p_lane and t.priority = p_priority
      order by t.due_at, t.place limit 64) front,
      pushpop._rate_room(pushpop._rate_name(p_topic, tenant), (p_limit->>'rate')::integer, (p_limit->>'period')::float8)
    where room <= 0;
  end if;
  priority := pushpop._open_priority(p_topic, p_lane, p_priority, p_skip || spent);
end $$;

-- When a tenant that is not at its `concurrent` limit is next due. Null if never.
create or replace function pushpop._turn_due(p_topic text, p_lane integer, p_limit jsonb) returns timestamptz
language plpgsql as $$
declare
  v_priority integer := pushpop._turn_priority(p_topic, p_lane, 2147483648);
  v_skip text[];
  v_passed text[] := '{}';
  v_next record;
  v_due timestamptz;
begin
  if v_priority is null then return null; end if;
  if cardinality(pushpop._outdated_turns(p_topic, p_limit)) > 0 then return pushpop._now(); end if;
  v_skip := pushpop._full_tenants(pushpop._running_by_tenant(p_topic, p_limit), p_limit) || ''::text;

  while v_priority is not null loop
    -- If all those rows are of the skipped, some stand in line twice, and a claim is needed to mend that.
    select least(v_due, min(due_at) filter (where tenant <> all(v_skip)), case when count(*) > cardinality(v_skip) then max(due_at) end)
    into v_due
    from (
      select tenant, due_at from pushpop.turns where topic = p_topic and lane = p_lane and priority = v_priority
      order by due_at, place limit cardinality(v_skip) + 1) front;
    exit when v_due <= pushpop._now();
    v_next := pushpop._next_priority(p_topic, p_lane, v_priority, p_limit, v_skip || v_passed);
    v_priority := v_next.priority;
    v_passed := v_passed || v_next.spent;
    v_due := least(v_due, v_next.room_at);
  end loop;
  return v_due;
end $$;
