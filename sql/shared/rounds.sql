-- A claim serves tenants in rounds. Each round gives a share to those at the front of one priority's line, which
-- tenants.sql describes. A `tenant_round` holds the round that is under way, and what earlier ones have found out.
--
-- `p_limit` here is a task's `perTenant`.

-- Finds the highest priority that has a line.
create or replace function pushpop._first_round(p_topic text, p_lane integer, p_limit jsonb, out r pushpop.tenant_round)
language plpgsql as $$
begin
  r.priority := pushpop._turn_priority(p_topic, p_lane, 2147483648);
  if r.priority is null then return; end if;
  r.reach := 1;
  r.stuck := '{}';
  r.spent := '{}';
  update pushpop.turns set due_at = pushpop._now(), rate = null where ctid = any(array(
    select ctid from pushpop.turns where ctid = any((select pushpop._outdated_turns(p_topic, p_limit))::tid[]) for update skip locked));
end $$;

-- Chooses the round's tenants, and locks their messages for a claim that has room for `p_count` and `p_bytes`.
-- If no tenant can go at this priority, `tenants` stays null, and `priority` moves down to the next that has a line.
-- `p_plain` says that messages with no tenant are ready at this priority. Together they count as one tenant, named ''.
create or replace function pushpop._begin_round(
  inout r pushpop.tenant_round, p_topic text, p_lane integer, p_limit jsonb, p_count integer, p_bytes bigint, p_plain boolean
) language plpgsql as $$
declare
  v_running constant jsonb := pushpop._running_by_tenant(p_topic, p_limit);
  v_full constant text[] := pushpop._full_tenants(v_running, p_limit);
  v_turns record;
  v_next record;
begin
  loop
    v_turns := pushpop._next_turns(p_topic, p_lane, r.priority, greatest(p_count, r.reach), r.stuck || v_full);
    r.shared := v_turns.tenants is null;
    r.tenants := coalesce(v_turns.tenants, pushpop._shared_turns(p_topic, p_lane, r.priority, least(p_count, 64), r.stuck || v_full));
    if r.tenants is null then
      v_next := pushpop._next_priority(p_topic, p_lane, r.priority, p_limit, r.spent || v_full);
      r.priority := v_next.priority;
      r.spent := r.spent || v_next.spent;
      r.stuck := '{}';
      return;
    end if;

    -- No push gives '' a turn, so the claim does, once. The front of the line is then read again.
    exit when p_plain is not true or r.plain_lined_at = r.priority;
    r.plain_lined_at := r.priority;
    insert into pushpop.turns (due_at, place, lane, priority, topic, tenant)
    select pushpop._now(), nextval('pushpop.ids'), p_lane, r.priority, p_topic, '' where not exists (
      select from pushpop.turns where tenant = '' and topic || '' = p_topic and lane + 0 = p_lane and priority + 0 = r.priority);
    exit when not found;
  end loop;

  if r.shared then v_turns.share := ceil(p_count::numeric / cardinality(r.tenants)); end if;
  r.rows := (pushpop._in_turn(p_topic, p_lane, r.priority, r.tenants, v_turns.share, p_limit, v_running))[1:p_count];
  r.size := (select coalesce(sum(pushpop._weight(size, saved_size, saved_state, kept)), 0) from pushpop.live where ctid = any(r.rows));
  if r.size > p_bytes then select * into r.rows, r.size from pushpop._fit(r.rows, p_bytes); end if;

  select array_agg(coalesce(tenant, '')), jsonb_object_agg(id, n) into r.served, r.places
  from unnest(r.rows) with ordinality taken(row, n), lateral (select id, tenant from pushpop.live where ctid = row offset 0) l;
  if p_limit ? 'rate' then
    perform pushpop._grant(pushpop._rate_name(p_topic, name), count(*)::integer, (p_limit->>'window')::float8, (p_limit->>'period')::float8)
    from unnest(r.served) name where name <> '' group by name;
  end if;
end $$;

-- Once the round's messages are leased, sends its tenants to the back of the line. `p_full` says that the claim has no
-- room left, and the tenants that it did not reach then keep their place.
create or replace function pushpop._end_round(inout r pushpop.tenant_round, p_topic text, p_lane integer, p_limit jsonb, p_full boolean)
language plpgsql as $$
declare
  v_due text[];
begin
  if p_full then r.tenants := r.tenants[1:(select max(array_position(r.tenants, name)) from unnest(r.served) name)]; end if;
  -- Many in a row may have nothing to give, as after a large cancel, so each empty round looks further.
  if r.served is null then r.reach := least(2 * r.reach, 64); end if;
  v_due := pushpop._end_turns(p_topic, p_lane, r.priority, r.tenants, p_limit);
  -- A tenant that gave nothing and is still due has its messages locked by someone else. It is not asked again.
  r.stuck := r.stuck || array(select unnest(case when r.shared then r.tenants else v_due end) except select unnest(r.served || r.stuck));
  r.tenants := null;
  r.places := null;
end $$;
