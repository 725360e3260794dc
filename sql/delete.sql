-- Delete: an ended message leaves the history, because it is past its retention or an operator asked.

-- A parent that has not ended, or may be retried, still needs its subtasks' results.
create or replace function pushpop._needs_subtasks(p_parent bigint) returns boolean language plpgsql as $$
begin
  return coalesce((select state from pushpop.messages where id = p_parent) not in ('completed', 'discarded'), false);
end $$;

-- Whether a message with this parent and key may go. It locks the key, without waiting.
create or replace function pushpop._may_delete(p_parent bigint, p_topic text, p_key text) returns boolean language plpgsql as $$
begin
  if p_parent is not null and pushpop._needs_subtasks(p_parent) then return false; end if;
  if p_key is null then return true; end if;
  -- A key that a push has locked stays, and so does its message.
  perform from pushpop.keys where topic = p_topic and key = p_key for update skip locked;
  return found or not exists (select from pushpop.keys where topic = p_topic and key = p_key);
end $$;

-- Deletes rows of the history that the caller has locked, frees their keys, and returns how many.
create or replace function pushpop._forget(p_ids bigint[]) returns integer language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_staying constant bigint[] := pushpop._forget_sends(p_ids);
  v_count integer;
begin
  if cardinality(v_staying) > 0 then p_ids := array(select unnest(p_ids) except select unnest(v_staying)); end if;
  with deleted as (
    delete from pushpop.history where id = any(p_ids) returning id, topic, state, key, ended_at
  ), untallied as (
    insert into pushpop.tallies (minute, count, topic, state)
    select date_trunc('minute', ended_at), -count(*), topic, state from deleted group by 1, topic, state
  ), uncounted as (
    insert into pushpop.totals select -count(*), topic from deleted group by topic
  ), unheard as (
    delete from pushpop.waits where ctid = any(array(select ctid from pushpop.waits where message_id = any(p_ids) for update skip locked))
  ), freed as (
    delete from pushpop.keys where ctid = any(array(
      select (select ctid from pushpop.keys where topic = d.topic and key = d.key and id = d.id)
      from deleted d where key is not null))
  )
  select count(*) into v_count from deleted;
  perform pushpop._look_again(p_ids);
  return v_count;
end $$;

-- Deletes those of `p_ids` that are in one of `p_states` and may go, and returns how many. It waits for no lock.
create or replace function pushpop._delete(p_ids bigint[], p_states text[]) returns integer language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_count integer;
  v_total integer := 0;
begin
  -- A failed parent that goes in one round lets its subtasks go in the next.
  loop
    v_count := pushpop._forget(array(
      select id from pushpop.history
      where id = any(p_ids) and state || '' = any(p_states)
        and (parent_id is null and key is null or pushpop._may_delete(parent_id, topic, key))
      for update skip locked));
    v_total := v_total + v_count;
    if v_count = 0 or v_total = cardinality(p_ids) then return v_total; end if;
  end loop;
end $$;
