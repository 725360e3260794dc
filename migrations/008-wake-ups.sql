-- What Lambda hosts need to know of each other. All of it is a hint: a stale row costs time, never work.

-- One row for each consumer that has been invoked and has not left. The rows are what the cap counts.
create table pushpop.consumers (
  id         bigint generated always as identity primary key,
  state      text not null check (state in ('summoned', 'taking', 'finishing')),
  expires_at timestamptz not null
);

-- The alarms that have been set. Each one's tick sets the next, so anything due after one needs no other.
create table pushpop.alarms (at timestamptz primary key);

create function pushpop._lock_consumers() returns void language plpgsql as $$
begin
  perform pg_advisory_xact_lock(hashtext('pushpop consumers'), 0);
  delete from pushpop.consumers where expires_at <= pushpop._now();
end $$;

-- Reserves a place and returns it, if the caller should invoke a consumer. `p_another` asks for one more than are at work.
create function pushpop._summon(p_cap integer, p_another boolean, p_ms float8) returns bigint language plpgsql as $$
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

-- Gives a consumer that has just started a place, a reserved one if there is any, or null at the cap.
create function pushpop._enlist(p_cap integer, p_ms float8) returns bigint language plpgsql as $$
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
