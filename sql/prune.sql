-- Prune: an ended message that is past its retention is deleted.
--
-- A subtask stays for as long as its parent needs it, which for a failed parent is weeks. So that pruning does not test
-- those subtasks again and again, it leaves a mark after them in `prune_marks`, and notes their parents in `keepers`. It
-- comes back to a keeper's subtasks once it lets them go. Marks last a day, which also catches what was locked just then.

-- The topics in the history, found by hopping along its index.
create or replace function pushpop._history_topics() returns setof text language sql stable set enable_seqscan = off as $$
  with recursive hop(topic) as (
    select min(topic) from pushpop.history
    union all
    select (select min(topic) from pushpop.history where topic > hop.topic) from hop where topic is not null)
  select topic from hop where topic is not null
$$;

create or replace function pushpop._merge_tallies() returns void language plpgsql set enable_seqscan = on as $$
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

-- Notes what is left of a topic's messages that ended between `p_from` and `p_before`, now that all else has gone.
create or replace function pushpop._mark_kept(p_topic text, p_state text, p_from timestamptz, p_before timestamptz) returns void
language plpgsql as $$
declare
  v_keepers bigint[];
  v_mark timestamptz;
begin
  -- The mark stops short of a message that is left only because it was locked.
  select array_agg(parent_id) filter (where needed), least(max(last) + interval '1 microsecond', min(first) filter (where not needed))
  into v_keepers, v_mark
  from (
    select parent_id, pushpop._needs_subtasks(parent_id) as needed, min(ended_at) as first, max(ended_at) as last
    from (select parent_id, ended_at from pushpop.history
          where topic = p_topic and state = p_state and ended_at >= p_from and ended_at < p_before offset 0) remaining
    group by parent_id) parents;
  if v_keepers is null then return; end if;

  insert into pushpop.keepers select keeper, '-infinity' from unnest(v_keepers) keeper
  where (select true from pushpop.keepers where id = keeper) is null;
  insert into pushpop.prune_marks values (p_topic, p_state, v_mark, pushpop._now() + interval '1 day')
  on conflict (topic, state) do update set ended_at = excluded.ended_at;
end $$;

-- For messages that are being retried or deleted, and so may soon let their subtasks go.
create or replace function pushpop._look_again(p_ids bigint[]) returns void language plpgsql as $$
begin
  update pushpop.keepers set look_at = '-infinity' where id = any(array(select id from pushpop.keepers where id = any(p_ids) for update skip locked));
end $$;

-- Deletes up to `p_max` subtasks that their keepers have let go, and returns how many.
create or replace function pushpop._prune_released(p_max integer) returns integer language plpgsql as $$
declare
  v_retention constant pushpop.retention := (select r from pushpop.retention r);
  v_keeper bigint;
  v_total integer := 0;
begin
  for v_keeper in select id from pushpop.keepers where look_at <= pushpop._now() for update skip locked loop
    if pushpop._needs_subtasks(v_keeper) then
      -- A failed one stays so until `_look_again`. One that is live may end at any time.
      update pushpop.keepers set look_at = pushpop._now() + interval '1 day'
      where id = v_keeper and exists (select from pushpop.history where id = v_keeper);
      continue;
    end if;
    v_total := v_total + pushpop._forget(array(
      select id from pushpop.history
      where parent_id = v_keeper
        and ended_at < pushpop._now() - case state when 'failed' then v_retention.failed else v_retention.completed end
        and (key is null or pushpop._may_delete(null, topic, key))
      limit p_max - v_total
      for update skip locked));
    exit when v_total >= p_max;
    delete from pushpop.keepers where id = v_keeper;
  end loop;
  return v_total;
end $$;

-- Deletes up to `max` messages that are past their retention, and returns how many.
create or replace function pushpop.prune(max integer default 10000) returns integer language plpgsql
set enable_seqscan = off set enable_bitmapscan = off set jit = off set timezone = 'UTC'
as $$
declare
  -- One caller at a time keeps the marks, so none waits for another.
  v_marking constant boolean := pg_try_advisory_xact_lock(hashtext('pushpop marks'), 0);
  v_kind record;
  v_from timestamptz;
  v_total integer := 0;
begin
  if v_marking then delete from pushpop.prune_marks where expires_at <= pushpop._now(); end if;
  for v_kind in
    select topic, state, pushpop._now() - case state when 'failed' then r.failed else r.completed end as before
    from pushpop._history_topics() topic, unnest(array['completed', 'discarded', 'failed']) state, pushpop.retention r
  loop
    v_from := coalesce((select ended_at from pushpop.prune_marks where topic = v_kind.topic and state = v_kind.state), '-infinity');
    v_total := v_total + pushpop._forget(array(
      select id from pushpop.history
      where topic = v_kind.topic and state = v_kind.state and ended_at >= v_from and ended_at < v_kind.before
        and (parent_id is null and key is null or pushpop._may_delete(parent_id, topic, key))
      limit max - v_total
      for update skip locked));
    exit when v_total >= max;
    if v_marking then perform pushpop._mark_kept(v_kind.topic, v_kind.state, v_from, v_kind.before); end if;
  end loop;
  if v_marking and v_total < max then v_total := v_total + pushpop._prune_released(max - v_total); end if;

  perform pushpop._merge_tallies(), pushpop._merge_totals(), pushpop._correct_totals();
  perform pushpop._advance_sequences();
  -- A tenant that has gone quiet has no later grant to clear its old ones.
  delete from pushpop.grants where ctid = any(array(
    select ctid from pushpop.grants where expires_at < pushpop._now() - interval '1 hour' limit 100000 for update skip locked));
  delete from pushpop.signals where id = any(array(
    select id from pushpop.signals where created_at < pushpop._now() - (select greatest(completed, '7 days') from pushpop.retention)
    limit 100000 for update skip locked));
  delete from pushpop.previews where id = any(array(
    select id from pushpop.previews where created_at < pushpop._now() - (select completed from pushpop.retention)
    limit 100000 for update skip locked));
  delete from pushpop.threads where name = any(array(
    select name from pushpop.threads where touched_at < pushpop._now() - interval '90 days' limit 100000 for update skip locked));
  delete from pushpop.spent where token = any(array(
    select token from pushpop.spent where expires_at < pushpop._now() limit 100000 for update skip locked));
  perform pushpop._prune_incidents(pushpop._now() - (select failed from pushpop.retention));

  -- What a killed `jobs:run_once` left behind, which no worker would ever take.
  perform pushpop._cancel(
    array(select id from pushpop.live where lane <> 0 and lease is null and created_at < pushpop._now() - interval '1 day'
          limit 1000),
    '{"name": "Cancelled", "code": "CANCELLED", "message": "the jobs:run_once command that started this run has gone."}');
  -- No claim will come to clear the line of one that has ended.
  delete from pushpop.turns where ctid = any(array(
    select ctid from pushpop.turns t where lane <> 0 and not exists (select from pushpop.live where lane <> 0 and lane = t.lane)
    limit 100000 for update skip locked));
  return v_total;
end $$;
