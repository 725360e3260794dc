-- Limits that hold across all workers.

create or replace function pushpop._running(p_topic text) returns integer language plpgsql as $$
begin
  return (select count(*) from pushpop.live where topic = p_topic and state = 'pending');
end $$;

-- Pausing a task also pauses the handler that it gave to `.subtask`.
create or replace function pushpop._paused(p_topic text) returns boolean language plpgsql stable as $$
begin
  return exists (
    select from pushpop.paused where topic in (p_topic, case when right(p_topic, 8) = '.subtask' then left(p_topic, -8) end));
end $$;

-- How many more a rate limit lets through now, and when that number next grows. What was granted under a longer
-- period counts only for this one.
create or replace function pushpop._rate_room(
  p_name text, p_rate integer, p_period_ms float8 default null, out room integer, out grows_at timestamptz
) language plpgsql as $$
begin
  select p_rate - coalesce(sum(count), 0), min(until) into room, grows_at
  from pushpop.grants, least(expires_at, started_by + pushpop._ms(p_period_ms)) until
  where name = p_name and expires_at > pushpop._now() and until > pushpop._now();
end $$;

-- How many of `p_count` a topic's limits let a claim take. The topic stays locked until the claim commits.
create or replace function pushpop._room(p_topic text, p_limit jsonb, p_count integer) returns integer language plpgsql as $$
begin
  perform pg_advisory_xact_lock(hashtext('pushpop topic'), hashtext(p_topic));
  if p_limit ? 'concurrent' then
    p_count := least(p_count, (p_limit->>'concurrent')::integer - pushpop._running(p_topic));
  end if;
  if p_limit ? 'rate' then
    p_count := least(p_count, (pushpop._rate_room('topic ' || p_topic, (p_limit->>'rate')::integer, (p_limit->>'period')::float8)).room);
  end if;
  return p_count;
end $$;

-- The caller holds the lock for `p_name`. The window is the rate's period, plus the time that starting may take.
create or replace function pushpop._grant(p_name text, p_count integer, p_window_ms float8, p_period_ms float8 default null)
returns void language plpgsql as $$
begin
  delete from pushpop.grants where ctid = any(array(
    select ctid from pushpop.grants where name = p_name and expires_at <= pushpop._now() - interval '1 minute' for update skip locked));
  insert into pushpop.grants (name, count, expires_at, started_by)
  values (p_name, p_count, pushpop._now() + pushpop._ms(p_window_ms),
          pushpop._now() + pushpop._ms(coalesce(p_window_ms - p_period_ms, 0)));
end $$;

-- Takes `p_count` from a rate limit and returns null, or else returns the milliseconds until there may be room.
create or replace function pushpop._throttle(p_name text, p_count integer, p_rate integer, p_window_ms float8) returns float8
language plpgsql as $$
declare
  v_rate record;
begin
  perform pg_advisory_xact_lock(hashtext('pushpop throttle'), hashtext(p_name));
  v_rate := pushpop._rate_room(p_name, p_rate, p_window_ms);
  -- More than the whole rate goes through alone, or it never would.
  if v_rate.room < least(p_count, p_rate) then return 1000 * extract(epoch from v_rate.grows_at - pushpop._now()); end if;
  perform pushpop._grant(p_name, p_count, p_window_ms);
  return null;
end $$;
