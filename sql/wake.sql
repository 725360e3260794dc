-- Wake: a message's delay, retry wait or sleep ends now (ready for later, or waiting -> ready).

-- Whether a function job has an open step of a kind: 'failures' for one that waits to be retried, 'deferred' for one that
-- sleeps. A note is a flat object in which -1 stands for no value. See src/jobs/function/open-step.ts.
create or replace function pushpop._has_resting_step(p_state text, p_kind text) returns boolean
language sql immutable as $$
  select case when p_kind = 'deferred' then p_state ~ '[{,]"deferred":[0-9]' else exists (
    select from regexp_matches(p_state, '[{](?:"(?:begun|failures|state|answer|answered|wakeAt)":-?[0-9]+,?)+[}]', 'g') note
    where note[1] ~ '"failures":[0-9]' and note[1] ~ '"wakeAt":[0-9]') end
$$;

-- Whether the step that a live message stands at has failed and will be tried again, or is being tried again. An error
-- stays on a message for good, so one that has since gone on to sleep is told apart by when it is due.
create or replace function pushpop._is_retrying(p_message pushpop.live) returns boolean language sql stable as $$
  select case
    when p_message.errors is null then false
    when starts_with(p_message.saved_state, '[{"openSteps":') and pushpop._has_resting_step(p_message.saved_state, 'failures') then true
    when p_message.state = 'pending' then p_message.attempt > 1
    else p_message.state = 'ready' and p_message.attempt > 0 and p_message.ready_at <=
      (p_message.errors->-1->>'at')::timestamptz + pushpop._ms(coalesce((p_message.errors->-1->>'delay')::float8, 0) + 1) end
$$;

-- Whether it has a delay, a retry wait or a sleep that is not over. A wait for a signal or for subtasks is none of these.
create or replace function pushpop._can_wake(p_message pushpop.live) returns boolean language sql stable as $$
  select coalesce(case p_message.state
    when 'ready' then p_message.ready_at > pushpop._now()
    when 'waiting' then p_message.deadline > pushpop._now() and starts_with(p_message.saved_state, '[{"openSteps":')
      and (pushpop._has_resting_step(p_message.saved_state, 'failures') or pushpop._has_resting_step(p_message.saved_state, 'deferred'))
    end, false)
$$;

-- Wakes those of `p_ids` that can be woken, or only those that wait for a retry, and returns them. A sleep and a function
-- job keep their own times in the saved state. That gains a last item, which its value does not refer to, to say when
-- the message was woken. See src/jobs/woken.ts.
create or replace function pushpop._wake(p_ids bigint[], p_only_retries boolean) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_now constant timestamptz := pushpop._now();
  v_mark constant text := ',"woken ' || floor(1000 * extract(epoch from v_now)) || '"]';
  v_topics text[];
  v_ids constant bigint[] := array(
    select id from pushpop.live l
    where id = any(p_ids) and pushpop._can_wake(l) and (not p_only_retries or pushpop._is_retrying(l))
    order by id for update);
begin
  with woken as (
    update pushpop.live l
    set state = 'ready', ready_at = v_now, deadline = null,
        saved_state = case when starts_with(saved_state, '[{"openSteps":') or starts_with(saved_state, '[{"until":1},') and not pushpop._is_retrying(l)
                           then regexp_replace(saved_state, '(,"woken [0-9]+")?[]]$', v_mark) else saved_state end,
        -- The time line shows the wait as long as it was.
        errors = case when pushpop._is_retrying(l) and errors->-1 ? 'delay' then jsonb_set(errors, '{-1,delay}', to_jsonb(least(
                   (errors->-1->>'delay')::numeric, ceil(1000 * extract(epoch from v_now - (errors->-1->>'at')::timestamptz))))) else errors end
    where id = any(v_ids) returning topic)
  select array_agg(topic) into v_topics from woken;
  perform pushpop._line_up(v_ids), pushpop._announce(v_topics);
  return v_ids;
end $$;
