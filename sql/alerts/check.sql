-- Check: a worker reads an alert, judges, and writes the verdict if the alert has not changed meanwhile. No transaction
-- stays open, so many checks share each of the two statements.

create or replace function pushpop._muted_until(p_topic text, p_owner text, p_key text, p_tenant text) returns timestamptz language sql stable as $$
  select max(until) from pushpop.mutes
  where topic = p_topic and owner in ('', p_owner, chr(2) || p_tenant) and key in ('', p_key) and until > pushpop._now()
$$;

create or replace function pushpop._epoch_ms(p_time timestamptz) returns bigint
language sql immutable as $$ select floor(1000 * extract(epoch from p_time - '1970-01-01 00:00+00'))::bigint $$;

-- Makes the alerts that are new. One that has `noData` (ms) waits for data no longer than that from now.
create or replace function pushpop._add_alerts(p_alerts json) returns void language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
begin
  insert into pushpop.alerts as a (topic, owner, step, key, preview, tenant, source, due_at)
  select distinct on (1, 2, 3, 4, 5) r.topic collate "C", r.owner collate "C", r.step collate "C", r.key collate "C", r.preview,
         r.tenant, r.source, pushpop._now() + pushpop._ms(r."noData")
  from json_to_recordset(p_alerts) r(topic text, owner text, step text, key text, preview boolean, tenant text, source text, "noData" float8)
  where (select r."noData" is not null and incident is null and coalesce(due_at > pushpop._now() + pushpop._ms(r."noData"), true)
                or coalesce(source, '') <> coalesce(r.source, source, '')
         from pushpop.alerts
         where (topic, owner, step, key, preview) = (r.topic, r.owner, r.step, r.key, r.preview)) is not false
  order by 1, 2, 3, 4, 5
  on conflict (topic, owner, step, key, preview)
  do update set source = coalesce(excluded.source, a.source), again = a.again and a.due_at is not null,
                due_at = least(a.due_at, case when a.incident is null then excluded.due_at end);
end $$;

-- The part of an alert's memory that 0.2 reads and writes too. There, all tenants shared a job's memory,
-- and a key was the way to keep them apart.
create or replace function pushpop._shared_memory(p_alert pushpop.alerts) returns text language plpgsql stable as $$
declare
  v_value text;
begin
  select value into v_value from pushpop.memory
  where (topic, schedule, step, key, preview) = (p_alert.topic, p_alert.owner, p_alert.step, p_alert.key, p_alert.preview);
  if v_value is null and p_alert.state is null and p_alert.owner = chr(2) || p_alert.tenant then
    select value into v_value from pushpop.memory
    where (topic, schedule, step, key, preview) = (p_alert.topic, '', p_alert.step, p_alert.key, p_alert.preview) and unowned;
  end if;
  return v_value;
end $$;

-- Gives all that each check needs, in order. `telling` is set if this place in this run has spoken already. An alert
-- that is new, or whose file has moved, is null, and must be added first.
create or replace function pushpop._read_alerts(p_checks json) returns table (facts json, state text, shared text, response text)
language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
#variable_conflict use_column
declare
  v_now constant bigint := pushpop._epoch_ms(pushpop._now());
  v_mutes constant boolean := exists (select from pushpop.mutes where topic > '');
begin
  return query
  select case when (a).id is not null and coalesce((a).source, '') = coalesce(r.source, (a).source, '') then json_build_object(
           'id', (a).id::text, 'serial', (a).serial, 'incident', (a).incident::text, 'now', v_now, 'createdAt', pushpop._epoch_ms((a).created_at),
           'mutedUntil', case when v_mutes then pushpop._epoch_ms(pushpop._muted_until(r.topic, r.owner, r.key, (a).tenant)) end,
           'acknowledged', case when (a).incident is not null then (select acknowledged_at is not null from pushpop.incidents where id = (a).incident) end,
           'zone', case when r.zoned then (
             select spec->'timing'->>'tz' from pushpop.schedules
             where declared = (r.owner < chr(3) collate "C") and name = case when r.owner < chr(3) collate "C" then r.topic else r.owner end) end,
           'telling', case when t.id is not null then json_build_object('id', t.id::text, 'incident', t.incident::text, 'behind', t.holds) end) end,
         (a).state,
         case when (a).state is null then pushpop._shared_memory(a) else (
           select value from pushpop.memory where (topic, schedule, step, key, preview) = (r.topic, r.owner, r.step, r.key, r.preview)) end,
         t.response
  from rows from (json_to_recordset(p_checks) as (
    topic text, owner text, step text, key text, preview boolean, source text, run bigint, place text, zoned boolean)) with ordinality r
  left join lateral (
    select a from pushpop.alerts a where (topic, owner, step, key, preview) = (r.topic, r.owner, r.step, r.key, r.preview) offset 0) stored on true
  left join lateral (
    select * from pushpop.tellings where message_id = r.run and alert + 0 = (a).id and place = r.place limit 1) t on true
  order by r.ordinality;
end $$;

-- Writes `p_value` if the shared memory is still `p_seen`.
create or replace function pushpop._share_memory(p_alert pushpop.alerts, p_seen text, p_value text) returns boolean language plpgsql as $$
begin
  -- The upsert waits for a worker of 0.2, which locks the row even for the very first run.
  insert into pushpop.memory as m values (p_alert.topic, p_alert.owner, p_alert.step, p_alert.key, p_alert.preview)
  on conflict (topic, schedule, step, key, preview) do update set value = m.value;
  if p_alert.state is null and p_alert.owner = chr(2) || p_alert.tenant then
    perform from pushpop.memory
    where (topic, schedule, step, key, preview) = (p_alert.topic, '', p_alert.step, p_alert.key, p_alert.preview) for update;
  end if;
  if pushpop._shared_memory(p_alert) is distinct from p_seen then return false; end if;
  update pushpop.memory set unowned = false
  where (topic, schedule, step, key, preview) = (p_alert.topic, '', p_alert.step, p_alert.key, p_alert.preview) and unowned
    and p_alert.state is null and p_alert.owner = chr(2) || p_alert.tenant;
  update pushpop.memory set value = p_value, unowned = false
  where (topic, schedule, step, key, preview) = (p_alert.topic, p_alert.owner, p_alert.step, p_alert.key, p_alert.preview);
  return true;
end $$;

-- What a verdict changes beside the alert's own row, which the caller has locked. Null if the shared memory has changed.
create or replace function pushpop._take_news(p_alert pushpop.alerts, p_run bigint, p_news jsonb, p_response text) returns json language plpgsql as $$
declare
  v_open constant jsonb := p_news->'incident';
  v_said constant jsonb := p_news->'said';
  v_incident bigint := p_alert.incident;
  v_telling json;
begin
  if p_news ? 'shared' and not pushpop._share_memory(p_alert, p_news->>'seen', p_news->>'shared') then return null; end if;

  if v_incident is null and v_open is not null then
    insert into pushpop.incidents (since, alert, preview, topic, owner, step, key, tenant, level, message)
    values ((v_open->>'since')::timestamptz, p_alert.id, p_alert.preview, p_alert.topic, p_alert.owner, p_alert.step, p_alert.key,
            p_alert.tenant, v_open->>'level', v_open->>'message')
    returning id into v_incident;
  elsif v_open is not null then
    update pushpop.incidents set level = v_open->>'level', message = v_open->>'message'
    where id = v_incident and (level, message) <> (v_open->>'level', v_open->>'message');
  end if;
  if v_incident is not null and (p_news->'ends')::boolean then perform pushpop._end_incident(v_incident); end if;

  if v_said is not null then
    v_telling := pushpop._add_telling(p_alert.id, v_incident, p_run, v_said, p_response);
  end if;
  update pushpop.alerts set incident = case when not (p_news->'ends')::boolean then v_incident end
  where id = p_alert.id and incident is distinct from case when not (p_news->'ends')::boolean then v_incident end;
  return coalesce(v_telling, '"kept"');
end $$;

-- Writes verdicts on different alerts, sorted by alert. For each it gives "lost" if the run's lease is, "stale" if the
-- alert has changed since it was read, the telling if it speaks, or else null or "kept".
create or replace function pushpop._write_alerts(
  p_ids bigint[], p_serials bigint[], p_runs bigint[], p_leases uuid[], p_states text[], p_judged boolean[],
  p_dues timestamptz[], p_again boolean[], p_news jsonb[], p_responses text[]
) returns json language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_answers json[];
  v_alert pushpop.alerts;
  i integer;
begin
  v_answers := array(
    select case when (select true from pushpop.live where id = v.run and lease = v.lease) is null then '"lost"'
                when (select serial from pushpop.alerts where id = v.id for update) is distinct from v.serial then '"stale"' end::json
    from unnest(p_ids, p_serials, p_runs, p_leases) v(id, serial, run, lease));

  for i in select n from unnest(p_news) with ordinality v(news, n) where news is not null and v_answers[n] is null loop
    select * into v_alert from pushpop.alerts where id = p_ids[i];
    v_answers[i] := coalesce(pushpop._take_news(v_alert, p_runs[i], p_news[i], p_responses[i]), '"stale"');
  end loop;

  update pushpop.alerts a
  set serial = a.serial + 1, state = v.state, due_at = v.due, again = v.again,
      checked_at = case when v.judged then pushpop._now() else a.checked_at end, run = case when v.judged then v.run else a.run end
  from unnest(p_ids, p_runs, p_states, p_judged, p_dues, p_again, v_answers) v(id, run, state, judged, due, again, answer),
    lateral (select ctid as row from pushpop.alerts where id = v.id offset 0) stored
  where a.ctid = stored.row and coalesce(v.answer::text, '') not in ('"lost"', '"stale"');
  return to_json(v_answers);
end $$;
