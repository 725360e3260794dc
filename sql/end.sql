-- End: pending -> completed, discarded or failed. The message moves from `live` to `history`.

-- Keeps the newest 50 errors. That of a function job's step has the step's attempt already.
create or replace function pushpop._with_error(p_errors jsonb, p_error jsonb, p_attempt integer) returns jsonb
language sql stable as $$
  select case when p_error is null then p_errors else
    case when jsonb_array_length(p_errors) >= 50 then p_errors - 0 else coalesce(p_errors, '[]') end
    || (jsonb_build_object('attempt', p_attempt) || p_error || jsonb_build_object('at', pushpop._now()))
  end
$$;

-- Whose memory and previous run a message has: its run-time schedule's, or else its tenant's. Null for the job's own.
create or replace function pushpop._owner(p_schedule text, p_tenant text) returns text
language sql immutable as $$ select coalesce(p_schedule, chr(2) || p_tenant) $$;

-- What a job's last run is kept under. Previews have their own, so that they move no real run's cursor.
create or replace function pushpop._previous_name(p_schedule text, p_previewed boolean) returns text
language sql immutable as $$ select case when p_previewed then e'\001' else '' end || coalesce(p_schedule, '') $$;

-- The last step of each name, which is all that the next run can read of a long loop. Postgres's JSON operators refuse
-- some Unicode escapes that a response may hold, so each is turned into plain text before the name is read.
create or replace function pushpop._last_of_each(p_steps json[]) returns json[] language sql immutable as $$
  select case when cardinality(p_steps) <= 50 then p_steps else array(
    select step from unnest(p_steps) with ordinality s(step, n)
    where n in (
      select max(n) from unnest(p_steps) with ordinality s(step, n)
      group by replace(step::text, e'\\u', e'\\u005cu')::json #>> '{step,name}')
    order by n) end
$$;

-- Pushes a message to each handler of the messages that have just failed. A large payload is left for it to read.
create or replace function pushpop._report_failures(p_failures jsonb) returns void language plpgsql as $$
declare
  v_failure record;
  v_failed pushpop.history;
  v_report text;
begin
  for v_failure in select * from jsonb_to_recordset(p_failures) as f(id bigint, lane integer, topics text[]) loop
    select * into v_failed from pushpop.history where id = v_failure.id;
    v_report := format('{"id":"%s","topic":%s,"error":%s%s}', v_failed.id, to_json(v_failed.topic), v_failed.errors->-1,
                       case when octet_length(v_failed.payload::text) <= 65536 then ',"payload":' || v_failed.payload end);
    perform pushpop._push(
      array[topic], array[v_report], null,
      array[jsonb_strip_nulls(jsonb_build_object(
        'tenant', v_failed.tenant, 'preview', nullif(v_failed.preview, false), 'trace', v_failed.trace))], v_failure.lane)
    from unnest(v_failure.topics) topic;
  end loop;
end $$;

-- Moves messages to the history as `p_state`. A null lease matches a message that nobody holds.
-- `p_steps` has the last step of each job's run, or '' if that is saved already. A run that completes becomes
-- the job's previous one. An error that comes with a completion says that the result is not whole, and is kept for a parent.
create or replace function pushpop._end(
  p_state text, p_ids bigint[], p_leases uuid[], p_results text[], p_errors jsonb[], p_steps text[]
) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ended bigint[];
  v_subtasks bigint[];
  v_grouped bigint[];
  v_runs bigint[];
  v_spilled bigint[];
  v_failures jsonb;
begin
  with ended as (
    delete from pushpop.live
    where id = any(p_ids) and lease is not distinct from p_leases[width_bucket(id, (select p_ids))]
    returning id, topic, parent_id, group_key, spilled, lane, on_failure, width_bucket(id, (select p_ids)) as n,
      created_at, started_at, parent_step, priority, attempt, payload, bytes, key, schedule, slot, steps, saved_state,
      signal, signal_payload, errors, preview, progress, tenant, trace, gathered, at_step, kept
  ), stored as (
    insert into pushpop.history (
      id, created_at, ended_at, started_at, parent_id, parent_step, priority, attempt, state, topic, payload, bytes,
      result, key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors,
      preview, progress, tenant, trace, at_step, kept)
    select id, created_at, pushpop._now(), started_at, parent_id, parent_step, priority, attempt, p_state, topic,
           case when gathered then pushpop._take_items(id, payload) else payload end, bytes,
           p_results[n]::json, key, group_key, schedule, slot,
           case when spilled > 0 then pushpop._all_steps(id, steps) else steps end
             || case when p_steps[n] <> '' then array[pushpop._step(p_steps[n], attempt)] end,
           case when p_state = 'failed' then saved_state end,
           case when p_state = 'failed' then signal end, case when p_state = 'failed' then signal_payload end,
           case when p_errors is null or (p_state = 'completed' and parent_id is null) then errors
                else pushpop._with_error(errors, p_errors[n], attempt) end,
           preview, progress, tenant, trace, case when p_state = 'failed' then at_step end,
           case when p_state = 'failed' then kept end
    from ended
  ), counted as (
    insert into pushpop.tallies (minute, count, topic, state)
    select date_trunc('minute', pushpop._now()), count(*), topic, p_state from ended group by topic
  )
  select array_agg(id), array_agg(id) filter (where parent_id is not null), array_agg(id) filter (where group_key is not null),
         array_agg(id) filter (where p_state = 'completed' and p_steps[n] is not null and not (preview and lane <> 0)),
         array_agg(id) filter (where spilled > 0),
         jsonb_agg(jsonb_build_object('id', id, 'lane', lane, 'topics', on_failure)) filter (where p_state = 'failed' and on_failure is not null)
  into v_ended, v_subtasks, v_grouped, v_runs, v_spilled, v_failures
  from ended;

  if v_spilled is not null then delete from pushpop.spilled_steps where message_id = any(v_spilled); end if;
  if exists (select from pushpop.waits where message_id between p_ids[1] and p_ids[cardinality(p_ids)]) then
    perform pushpop._stop_listening(v_ended, p_state <> 'failed');
  end if;
  if exists (select from pushpop.tellings where message_id between p_ids[1] and p_ids[cardinality(p_ids)]) then
    perform pushpop._let_pass(v_ended, p_state <> 'failed');
  end if;
  if v_failures is not null then perform pushpop._report_failures(v_failures); end if;
  if v_subtasks is not null then perform pushpop._count_off(v_subtasks); end if;

  if v_grouped is not null then
    insert into pushpop.nudges select distinct topic || '', group_key from pushpop.history where id = any(v_grouped);
  end if;

  if v_runs is not null then
    insert into pushpop.previous
    select topic, owner, (select pushpop._last_of_each(steps) from pushpop.history where id = newest)
    from (
      select topic || '' as topic, pushpop._previous_name(pushpop._owner(schedule, tenant), preview) as owner, max(id) as newest
      from pushpop.history where id = any(v_runs) group by 1, 2) runs
    order by 1, 2
    on conflict (topic, schedule) do update set steps = excluded.steps;
  end if;

  return coalesce(v_ended, '{}');
end $$;

create or replace function pushpop.complete(id bigint, lease uuid, result json default null) returns void language plpgsql as $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('completed', array[id], array[lease], array[result::text], null, null);
end $$;

create or replace function pushpop.discard(id bigint, lease uuid) returns void language plpgsql as $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('discarded', array[id], array[lease], null, null, null);
end $$;
