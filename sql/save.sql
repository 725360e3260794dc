-- Save: a pending message keeps a step, its state or its progress.

create or replace function pushpop._step(p_step text, p_attempt integer) returns json
language sql stable as $$ select json_build_object('at', pushpop._now(), 'attempt', p_attempt, 'step', p_step::json) $$;

-- All the steps of a live message that has spilled some.
create or replace function pushpop._all_steps(p_id bigint, p_newest json[]) returns json[] language plpgsql stable
set enable_seqscan = off
as $$
begin
  return array(select step from pushpop.spilled_steps where message_id = p_id order by position) || p_newest;
end $$;

-- Saves steps, one on each line of `p_steps`, after the first `p_positions`, or else only the state. The next step starts
-- with its first attempt, no signal, and the state given, which belongs to the step `p_at`. A null `p_kept` changes nothing.
-- It is safe to send again, and out of turn: steps that are stored are passed over, and so is a write with an older serial.
-- It renews the lease too, because `_renew` passes over the rows that it has locked.
create or replace function pushpop._record(
  p_ids bigint[], p_leases uuid[], p_ms float8[], p_positions integer[], p_steps text[], p_states text[],
  p_serials integer[], p_at text[], p_kept text[]
) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ids bigint[];
  v_long bigint[];
begin
  with saved as (
    update pushpop.live
    set (steps, saved_size, attempt, signal, signal_payload, saved_state, deadline, serial, at_step, kept) = (
      select case when given is null then steps
                  when stored = 0 and strpos(given, chr(10)) = 0 then steps || pushpop._step(given, attempt)
                  else steps || array(select pushpop._step(step, attempt) from unnest((string_to_array(given, chr(10)))[stored + 1:]) step) end,
             saved_size + case when stored = 0 and given is not null then octet_length(given) else 0 end,
             case when given is null then attempt else 1 end,
             case when same_step then signal end, case when same_step then signal_payload end,
             p_states[n], pushpop._now() + pushpop._ms(p_ms[n]), p_serials[n], p_at[n], coalesce(p_kept[n], kept)
      from (
        select n, p_steps[n] as given, spilled + coalesce(cardinality(steps), 0) - p_positions[n] as stored,
               p_steps[n] is null and coalesce(p_at[n] = at_step, true) as same_step
        from (select width_bucket(id, (select p_ids)) as n offset 0) place offset 0) write)
    where id = any(p_ids) and lease = p_leases[width_bucket(id, (select p_ids))]
      and (serial is null or serial <= p_serials[width_bucket(id, (select p_ids))])
    returning id, cardinality(steps) >= 8 or octet_length(p_steps[width_bucket(id, (select p_ids))]) > 1000 as long)
  select array_agg(id), array_agg(id) filter (where long) into v_ids, v_long from saved;

  if cardinality(v_ids) is distinct from cardinality(p_ids) then
    v_ids := array(select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, (select p_ids))]);
  end if;
  if v_long is not null then
    insert into pushpop.spilled_steps
    select id, spilled + n, step from pushpop.live, unnest(steps) with ordinality s(step, n) where id = any(v_long);
    update pushpop.live set spilled = spilled + coalesce(cardinality(steps), 0), steps = null where id = any(v_long);
  end if;
  return coalesce(v_ids, '{}');
end $$;

-- `_record`, as 0.2 calls it.
create or replace function pushpop._save(
  p_ids bigint[], p_leases uuid[], p_ms float8[], p_positions integer[], p_steps text[], p_states text[]
) returns bigint[] language sql as $$ select pushpop._record($1, $2, $3, $4, $5, $6, null, null, null) $$;

-- Stores a message's progress, or an error that did not end its attempt. Sent again, it stores that error once.
-- It too renews the lease.
create or replace function pushpop._note(p_ids bigint[], p_leases uuid[], p_ms float8[], p_progress text[], p_errors jsonb[])
returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_ids bigint[];
begin
  with noted as (
    update pushpop.live
    set (progress, errors, deadline) = (
      select coalesce(p_progress[n]::json, progress),
             case when errors @> jsonb_build_array(p_errors[n]) then errors
                  else pushpop._with_error(errors, p_errors[n], (p_errors[n]->>'attempt')::integer) end,
             pushpop._now() + pushpop._ms(p_ms[n])
      from (select width_bucket(id, (select p_ids)) as n) place)
    where id = any(p_ids) and lease = p_leases[width_bucket(id, (select p_ids))]
    returning id)
  select array_agg(id) into v_ids from noted;
  return coalesce(v_ids, '{}');
end $$;
