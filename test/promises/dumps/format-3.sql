SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA pushpop;

CREATE TYPE pushpop.popped AS (
	id bigint,
	lease uuid,
	payload json,
	bytes bytea,
	attempt integer,
	deadline timestamp with time zone
);

CREATE TYPE pushpop.tenant_round AS (
	priority integer,
	reach integer,
	stuck text[],
	spent text[],
	plain_lined_at integer,
	tenants text[],
	shared boolean,
	rows tid[],
	size bigint,
	served text[],
	places jsonb
);

CREATE FUNCTION pushpop._acknowledge(p_id bigint, p_by text) RETURNS boolean
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_incident pushpop.incidents;
begin
  update pushpop.incidents set acknowledged_at = pushpop._now(), acknowledged_by = p_by
  where id = p_id and ended_at is null and acknowledged_at is null returning * into v_incident;
  if not found then return false; end if;
  perform pushpop._rouse_escalation(v_incident);
  return true;
end $$;

CREATE FUNCTION pushpop._add_alerts(p_alerts json) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._add_telling(p_alert bigint, p_incident bigint, p_run bigint, p_said jsonb, p_response text) RETURNS json
    LANGUAGE plpgsql
    AS $$
declare
  v_ordered constant boolean := (p_said->'ordered')::boolean;
  v_behind constant boolean := v_ordered and exists (select from pushpop.tellings where alert = p_alert and holds);
  v_id bigint;
begin
  insert into pushpop.tellings (alert, incident, message_id, ordered, holds, place, status, message, response)
  values (p_alert, p_incident, p_run, v_ordered, v_ordered, p_said->>'place', p_said->>'status', p_said->>'message', p_response)
  returning id into v_id;

  -- Missed slots are made up in a group, which the run that has spoken now leaves to the next.
  with grouped as (
    select id, topic, group_key from pushpop.live l
    where id = p_run and v_ordered and slot is not null and coalesce(group_key, '') <> '' and (
      select not spec ? 'overlapSet' and spec->>'overlap' = 'skip' from pushpop.schedules
      where declared = (l.schedule is null) and name = coalesce(l.schedule, l.topic))
    for update skip locked
  ), freed as (update pushpop.live set group_key = null where id = (select id from grouped))
  insert into pushpop.nudges select topic, group_key from grouped;
  return json_build_object('id', v_id::text, 'incident', p_incident::text, 'behind', v_behind);
end $$;

CREATE FUNCTION pushpop._advance_sequences() RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  perform setval(name, highest)
  from (values
    ('pushpop.ids', greatest((select max(id) from pushpop.live), (select max(id) from pushpop.history))),
    ('pushpop.signals_id_seq', (select max(id) from pushpop.signals)),
    ('pushpop.previews_id_seq', (select max(id) from pushpop.previews)),
    ('pushpop.alerts_id_seq', (select max(id) from pushpop.alerts)),
    ('pushpop.incidents_id_seq', (select max(id) from pushpop.incidents)),
    ('pushpop.tellings_id_seq', (select max(id) from pushpop.tellings)),
    ('pushpop.consumers_id_seq', (select max(id) from pushpop.consumers))) s(name, highest)
  where case when has_sequence_privilege(name, 'update') then coalesce(pg_sequence_last_value(name::regclass), 0) < highest end;
end $$;

CREATE FUNCTION pushpop._all_steps(p_id bigint, p_newest json[]) RETURNS json[]
    LANGUAGE plpgsql STABLE
    SET enable_seqscan TO 'off'
    AS $$
begin
  return array(select step from pushpop.spilled_steps where message_id = p_id order by position) || p_newest;
end $$;

CREATE FUNCTION pushpop._announce(p_topics text[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pg_notify('pushpop', topic) from (select distinct unnest(p_topics) as topic) t;
end $$;

CREATE FUNCTION pushpop._aside_until(p_priority integer, p_ready_at timestamp with time zone) RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$ select case when p_priority <> 0 and p_ready_at > pushpop._now() then p_ready_at end $$;

CREATE FUNCTION pushpop._await_signal(p_id bigint, p_lease uuid, p_name text, p_timeout double precision) RETURNS boolean
    LANGUAGE sql
    AS $$ select pushpop._park(p_id, p_lease, array[p_name], null, pushpop._now() + pushpop._ms(p_timeout), null, null) $$;

CREATE FUNCTION pushpop._await_subtasks(p_id bigint, p_lease uuid) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  perform pushpop._check_subtasks(p_id);
  update pushpop.live
  set state = case when open_subtasks > 0 then 'waiting' else 'ready' end,
      open_subtasks = nullif(open_subtasks, 0), lease = null, deadline = null, attempt = 0
  where id = p_id and lease = p_lease;
  perform pushpop._line_up(array[p_id]);
end $$;

CREATE FUNCTION pushpop._begin_round(INOUT r pushpop.tenant_round, p_topic text, p_lane integer, p_limit jsonb, p_count integer, p_bytes bigint, p_plain boolean) RETURNS pushpop.tenant_round
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._bring_back(p_topic text) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_ids constant bigint[] := array(
    select id from pushpop.live where topic = p_topic and state = 'ready' and deadline <= pushpop._now()
    order by deadline limit 100000 for update skip locked);
begin
  update pushpop.live set deadline = null where id = any(v_ids);
  perform pushpop._line_up(v_ids);
end $$;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE pushpop.live (
    id bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    ready_at timestamp with time zone NOT NULL,
    deadline timestamp with time zone,
    started_at timestamp with time zone,
    lease uuid,
    parent_id bigint,
    parent_step integer,
    open_subtasks integer,
    priority integer NOT NULL,
    attempt integer DEFAULT 0 NOT NULL,
    max_attempts integer,
    size integer NOT NULL,
    lane integer DEFAULT 0 NOT NULL,
    blocked boolean DEFAULT false NOT NULL,
    state text DEFAULT 'ready'::text NOT NULL COLLATE pg_catalog."C",
    topic text NOT NULL COLLATE pg_catalog."C",
    payload json,
    bytes bytea,
    key text COLLATE pg_catalog."C",
    group_key text COLLATE pg_catalog."C",
    schedule text COLLATE pg_catalog."C",
    slot timestamp with time zone,
    steps json[],
    saved_state text,
    signal text COLLATE pg_catalog."C",
    signal_payload json,
    errors jsonb,
    preview boolean DEFAULT false NOT NULL,
    previewed boolean DEFAULT false NOT NULL,
    spilled integer DEFAULT 0 NOT NULL,
    more_signals text[] COLLATE pg_catalog."C",
    woken boolean DEFAULT false NOT NULL,
    on_failure text[],
    progress json,
    tenant text COLLATE pg_catalog."C",
    items integer,
    trace text,
    serial integer,
    saved_size integer DEFAULT 0 NOT NULL,
    at_step text,
    kept text,
    gathered boolean DEFAULT false NOT NULL,
    CONSTRAINT blocked_only_in_a_group CHECK (((NOT blocked) OR ((group_key IS NOT NULL) AND (state <> 'pending'::text)))),
    CONSTRAINT counts_not_negative CHECK (((attempt >= 0) AND (open_subtasks >= 0))),
    CONSTRAINT deadline_when_pending CHECK (((state <> 'pending'::text) OR (deadline IS NOT NULL))),
    CONSTRAINT json_or_bytes CHECK (((payload IS NULL) <> (bytes IS NULL))),
    CONSTRAINT known_state CHECK ((state = ANY (ARRAY['ready'::text, 'pending'::text, 'waiting'::text]))),
    CONSTRAINT leased_when_pending CHECK (((state = 'pending'::text) = (lease IS NOT NULL))),
    CONSTRAINT payload_at_most_4_mib CHECK ((size <= 4194304)),
    CONSTRAINT ready_time_is_finite CHECK (isfinite(ready_at)),
    CONSTRAINT waits_for_something CHECK (((state <> 'waiting'::text) OR (signal IS NOT NULL) OR (COALESCE(open_subtasks, 0) > 0)))
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='1000', autovacuum_vacuum_cost_delay='0', vacuum_index_cleanup='on');

COMMENT ON TABLE pushpop.live IS 'The messages that have not ended.';

COMMENT ON COLUMN pushpop.live.id IS 'from the sequence `ids`';

COMMENT ON COLUMN pushpop.live.parent_step IS 'the mark that its parent gave to the subtasks of one step';

COMMENT ON COLUMN pushpop.live.previewed IS 'no longer used';

CREATE FUNCTION pushpop._can_wake(p_message pushpop.live) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
  select coalesce(case p_message.state
    when 'ready' then p_message.ready_at > pushpop._now()
    when 'waiting' then p_message.deadline > pushpop._now() and starts_with(p_message.saved_state, '[{"openSteps":')
      and (pushpop._has_resting_step(p_message.saved_state, 'failures') or pushpop._has_resting_step(p_message.saved_state, 'deferred'))
    end, false)
$$;

CREATE FUNCTION pushpop._cancel(p_ids bigint[], p_reason jsonb) RETURNS bigint[]
    LANGUAGE sql
    AS $$
  select array(select unnest(p_ids) intersect select unnest(pushpop._cancel_trees(p_ids, p_reason)))
$$;

CREATE FUNCTION pushpop._cancel_in(p_ids bigint[], p_states text[], p_reason jsonb) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  return pushpop._cancel(array(select id from pushpop.live where id = any(p_ids) and state || '' = any(p_states)), p_reason);
end $$;

CREATE FUNCTION pushpop._cancel_trees(p_ids bigint[], p_reason jsonb) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_level bigint[] := p_ids;
  v_tree bigint[] := '{}';
  v_all record;
begin
  -- The whole tree is found first, so that its rows can be locked in id order.
  while cardinality(v_level) > 0 loop
    v_tree := v_tree || v_level;
    v_level := array(select id from pushpop.live where parent_id = any(v_level));
  end loop;
  perform from pushpop.live where id = any(v_tree) order by id for update;

  -- Subtasks made meanwhile would be out of that order, so they are not waited for. The caller tries again.
  loop
    v_level := array(select id from pushpop.live where parent_id = any(v_tree) except select unnest(v_tree));
    exit when cardinality(v_level) = 0;
    perform from pushpop.live where id = any(v_level) for update nowait;
    v_tree := v_tree || v_level;
  end loop;

  select array_agg(id) as ids, array_agg(lease) as leases, count(lease) > 0 as held,
         array_agg(case when was is null then p_reason else p_reason || jsonb_build_object('was', was) end) as reasons
  into v_all from (
    select id, lease,
           case when state = 'pending' then 'running' when signal is not null then 'signal' when state = 'waiting' then 'subtasks'
                when starts_with(saved_state, '[{"until":1},["Date",') or pushpop._has_resting_step(saved_state, 'deferred') then 'sleep' end as was
    from pushpop.live where id = any(v_tree) order by id) found;
  if v_all.ids is null then return '{}'; end if;

  perform pushpop._end('discarded', v_all.ids, v_all.leases, null, v_all.reasons, null);
  -- No topic is empty, so this asks every worker to check its leases.
  if v_all.held then perform pushpop._announce(array['']); end if;
  return v_all.ids;
end $$;

CREATE FUNCTION pushpop._cause(p_error jsonb) RETURNS text
    LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE
    AS $_$
declare
  v_message constant text collate "C" := coalesce(p_error->>'message', '');
  -- The strings of a provider's JSON, and the property that JavaScript could not read, are no names.
  v_words constant text collate "C" := regexp_replace(
    replace(replace(replace(v_message, '": "', '":"'), '", "', '","'), '(reading ''', '(reading:'''),
    '(?:^|[ =(])(?:"[^"]*"|''(?:[^'']|''[a-zA-Z])*''|“[^ ]*(?: [^ ]+)?(?: [^ ]+)?”)'
      '|[A-Za-z0-9_.+-]+@[A-Za-z0-9.-]+|[A-Za-z_-]*[0-9](?:[A-Za-z0-9_-]|[.,:][0-9])*|[a-z]+_[a-z]*[A-Z][A-Za-z]{7,}', '#', 'g');
  v_status constant text := substring(v_message from
    '(?:^|(?:HTTP|HTTP/[0-9.]+|[Ss]tatus|[Cc]ode|responded|responded with|returned|answered)[ :="]+)[3-5][0-9][0-9](?:$|[^0-9A-Za-z.-]|[.] |[.]$)');
  v_port constant text := substring(v_message from
    '(?:(?:[0-9][.][0-9]+[.][0-9]+|[]]|::1|localhost|[a-z0-9][.][a-z]+|(?:E[A-Z]+ |to |at |reach |@|//)[a-z0-9-]*[a-z]):|[Pp]ort[ :=]+)[0-9]+');
begin
  return left(encode(sha256(textsend(concat_ws(chr(10),
    coalesce(p_error->>'step', ''), coalesce(p_error->>'name', ''), coalesce(p_error->>'code', ''), coalesce(p_error->>'providerCode', ''),
    substring(v_status from '[3-5][0-9][0-9]'), substring(v_port from '[0-9]+$'), v_words))), 'hex'), 16);
end $_$;

CREATE FUNCTION pushpop._check_subtasks(p_id bigint) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_waiting bigint[] := array[p_id];
  v_row record;
  v_behind bigint[];
  n integer := 0;
begin
  if not exists (select from pushpop.live where parent_id = p_id and coalesce(group_key, '') <> '') then return; end if;
  while n < cardinality(v_waiting) loop
    n := n + 1;
    select * into v_row from pushpop.live where id = v_waiting[n];
    v_behind := '{}';
    if v_row.group_key is not null then
      -- Two parents could each close half of a circle, so they look one at a time.
      perform pg_advisory_xact_lock(hashtext('pushpop circles'), 0);
      v_behind := array(
        select distinct parent_id from pushpop.live
        where topic = v_row.topic and group_key = v_row.group_key and blocked and (id > v_row.id or not v_row.blocked));
      if p_id = any(v_behind) then
        raise 'a subtask cannot be in the topic and group of message % ("%"), which waits for its parent: each would wait for the other. Give it another group.',
          v_row.id, v_row.topic using errcode = 'PP002';
      end if;
    end if;
    v_waiting := v_waiting || array(
      select id from unnest(v_behind || v_row.parent_id) id where id is not null except select unnest(v_waiting));
  end loop;
end $$;

CREATE FUNCTION pushpop._claim(p_topic text, p_lane integer, p_count integer, p_bytes bigint, p_lease uuid, p_lease_ms double precision, p_max_attempts integer, p_limit jsonb, p_timed boolean) RETURNS TABLE(id bigint, attempt integer, payload json, bytes bytea, extra json)
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
#variable_conflict use_column
declare
  v_now constant timestamptz := pushpop._now();
  v_left integer := p_count;
  v_below bigint := 2147483648;
  v_preview constant boolean := coalesce(p_limit ? 'preview', false);
  v_on_failure text[];
  v_has record;
  v_head record;
  v_priority integer;
  v_round pushpop.tenant_round;
  v_rows tid[];
  v_size bigint;
  v_taken integer := 0;
begin
  if v_preview and p_lane = 0 and exists (select from pushpop._real_workers(p_topic)) then
    raise 'real workers take this topic, and a preview would complete their messages unsent. Use another database.'
      using errcode = 'PP004';
  end if;
  if p_lane = 0 and pushpop._paused(p_topic) then return; end if;
  if p_limit ? 'onFailure' then v_on_failure := array(select jsonb_array_elements_text(p_limit->'onFailure')); end if;

  -- One statement, since most topics have none of these.
  select exists (select from pushpop.nudges where topic = p_topic) as nudges,
         exists (select from pushpop.live where topic = p_topic and state = 'ready' and deadline <= v_now) as due,
         exists (select from pushpop.turns where topic = p_topic) as turns
  into v_has;
  if v_has.nudges then perform pushpop._unblock(p_topic); end if;
  if v_has.due then perform pushpop._bring_back(p_topic); end if;
  if p_limit ?| array['concurrent', 'rate', 'perTenant'] then v_left := pushpop._room(p_topic, p_limit, p_count); end if;
  if v_has.nudges or v_has.due or v_has.turns then v_round := pushpop._first_round(p_topic, p_lane, p_limit->'perTenant'); end if;

  while v_left > 0 and p_bytes > 0 loop
    v_head := pushpop._head(p_topic, p_lane, v_below);
    v_priority := greatest(v_head.priority, v_round.priority);
    exit when v_priority is null;
    if v_round.priority = v_priority then
      v_round := pushpop._begin_round(
        v_round, p_topic, p_lane, p_limit->'perTenant', v_left, p_bytes, v_head.priority = v_priority and v_head.ready_at <= v_now);
    end if;

    if v_round.tenants is not null then
      v_rows := v_round.rows;
      v_size := v_round.size;
    else
      v_below := v_priority;
      continue when v_head.priority is distinct from v_priority or v_head.ready_at > v_now;
      select array_agg(ctid), sum(size) into v_rows, v_size
      from (
        select ctid, pushpop._weight(size, saved_size, saved_state, kept) as size from pushpop.live
        where hashtextextended(topic, 0) = hashtextextended(p_topic, 0) and topic = p_topic
          and lane = p_lane and state = 'ready' and not blocked and deadline is null and tenant is null
          and priority = v_priority and ready_at between v_head.ready_at and v_now
        order by ready_at, id
        limit v_left
        for update skip locked) candidates;
      continue when v_rows is null;
      if v_size > p_bytes then select * into v_rows, v_size from pushpop._fit(v_rows, p_bytes); end if;
    end if;

    return query
    with claimed as (
      update pushpop.live
      set state = 'pending', lease = p_lease, deadline = v_now + pushpop._ms(p_lease_ms),
          attempt = attempt + 1, max_attempts = p_max_attempts, started_at = coalesce(started_at, v_now),
          preview = preview or v_preview, on_failure = v_on_failure, serial = null,
          payload = case when gathered then pushpop._take_items(id, payload) else payload end, gathered = false
      where ctid = any(v_rows)
      returning id, attempt, payload, bytes, ready_at,
        case when preview or spilled > 0 or num_nonnulls(steps, saved_state, errors, signal, group_key, tenant, schedule, trace, kept) > 0 then json_build_object(
          'steps', case when spilled > 0 then pushpop._all_steps(id, steps) else steps end,
          'state', saved_state, 'atStep', at_step, 'kept', kept, 'lastError', (errors->-1) - 'message' - 'stack' - 'retry',
          'signal', signal, 'signalPayload', signal_payload::text, 'group', group_key, 'preview', preview, 'tenant', tenant,
          -- Release 0.2 keeps a run's memory under this key, so it is told of the owner too.
          'schedule', pushpop._owner(schedule, tenant), 'scheduledAt', coalesce(slot, created_at), 'slotted', slot is not null, 'trace', trace)
        when p_timed then json_build_object('scheduledAt', coalesce(slot, created_at), 'slotted', slot is not null)
        end as extra)
    select id, attempt, payload, bytes, extra from claimed
    order by case when v_round.places is null then ready_at end,
             case when v_round.places is null then id else (v_round.places->>id::text)::bigint end;

    v_taken := v_taken + cardinality(v_rows);
    v_left := v_left - cardinality(v_rows);
    p_bytes := p_bytes - v_size;
    if v_round.tenants is not null then
      v_round := pushpop._end_round(v_round, p_topic, p_lane, p_limit->'perTenant', v_left = 0 or p_bytes <= 0);
    end if;
  end loop;

  if v_taken > 0 and p_limit ? 'rate' then
    perform pushpop._grant('topic ' || p_topic, v_taken, (p_limit->>'window')::float8, (p_limit->>'period')::float8);
  end if;
end $$;

CREATE FUNCTION pushpop._collect(p_id bigint, p_items text, p_size integer) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
declare
  v_more constant integer := octet_length(p_items) - 1;
  v_batch record;
begin
  update pushpop.live
  set payload = case when size + v_more > 1500 then payload else (left(payload::text, -1) || ',' || substr(p_items, 2))::json end,
      gathered = size + v_more > 1500, size = size + v_more,
      items = items + 1, ready_at = case when items + 1 >= p_size then least(ready_at, pushpop._now()) else ready_at end,
      deadline = case when items + 1 < p_size then deadline end
  where id = p_id and started_at is null and items < p_size and size + v_more <= 4194304
  returning items, gathered into v_batch;
  if found then
    if v_batch.gathered then insert into pushpop.items values (p_id, v_batch.items, left(substr(p_items::json::text, 2), -1)); end if;
    return true;
  end if;
  update pushpop.live set ready_at = least(ready_at, pushpop._now()), deadline = null where id = p_id and started_at is null;
  return false;
end $$;

CREATE FUNCTION pushpop._commit_with(p_write json) RETURNS text
    LANGUAGE plpgsql
    AS $$
declare
  v record;
begin
  select * into v from json_to_record(p_write) as w(
    kind text, id bigint, lease uuid, ms float8, result text, error jsonb,
    position integer, step text, state text, serial integer, at text, kept text);
  perform pushpop._hold(v.id, v.lease);
  -- Should the handler freeze before its commit, this lock would keep the message from every other worker.
  perform set_config('idle_in_transaction_session_timeout', '10s', true);
  if v.kind = 'saved' then
    perform pushpop._record(
      array[v.id], array[v.lease], array[v.ms], array[v.position], array[v.step], array[v.state], array[v.serial], array[v.at], array[v.kept]);
  else
    perform pushpop._end('completed', array[v.id], array[v.lease], array[v.result], array[v.error], null);
  end if;
  return '';
end $$;

CREATE FUNCTION pushpop._correct_totals() RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  if current_setting('transaction_isolation') <> 'read committed' then return; end if;
  if not pg_try_advisory_xact_lock(hashtext('pushpop totals'), 0) then return; end if;
  insert into pushpop.totals
  select actual - stored, name
  from (
    select topic as name, sum(count) as stored, case when sum(count) < 1000 then 1000 else 64 end as most
    from (
      select topic, count from pushpop.totals
      union all select topic, -count from pushpop.tallies
      union all (select topic, 0 from pushpop.live order by id limit 100)) counts
    group by topic) believed,
    lateral (
      select (select count(*) from pushpop._ready_between(name, '-infinity', 'infinity', most))
           + (select count(*) from (select from pushpop.live where topic = name and state = 'pending' limit most) held)
           + (select count(*) from (select from pushpop.live where topic = name and state = 'waiting' limit most) held) as actual
      offset 0) recounted
  where actual < most and actual <> stored;
end $$;

CREATE FUNCTION pushpop._count_down(p_id bigint, p_ended integer) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
declare
  v_parent record;
begin
  perform from pushpop.live where id = p_id for update skip locked;
  if not found then return not exists (select from pushpop.live where id = p_id); end if;

  if p_ended <= 0 then
    update pushpop.live set open_subtasks = open_subtasks + p_ended
    where id = p_id and state = 'waiting' and p_ended < 0 and open_subtasks + p_ended > 0;
    if found then return true; end if;
    update pushpop.live set woken = true where id = p_id and state = 'pending';
    update pushpop.live set state = 'ready', ready_at = pushpop._now(), deadline = null where id = p_id and state = 'waiting'
    returning topic, state into v_parent;
  else
    update pushpop.live
    set open_subtasks = nullif(greatest(open_subtasks - p_ended, 0), 0),
        state = case when open_subtasks <= p_ended then 'ready' else state end
    where id = p_id
    returning topic, state into v_parent;
  end if;
  if v_parent.state = 'ready' then perform pushpop._line_up(array[p_id]), pushpop._announce(array[v_parent.topic]); end if;
  return true;
end $$;

CREATE FUNCTION pushpop._count_live(p_topic text, p_live bigint, OUT due bigint, OUT delayed bigint, OUT pending bigint, OUT waiting bigint, OUT oldest timestamp with time zone) RETURNS record
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_now constant timestamptz := pushpop._now();
  v_limit bigint := 64;
  v_rest bigint;
begin
  loop
    select count(*), min(ready_at) into due, oldest from pushpop._ready_between(p_topic, '-infinity', v_now, v_limit) ready_at;
    select count(*) into delayed from pushpop._ready_between(p_topic, v_now, 'infinity', v_limit);
    select count(*) into pending from (select from pushpop.live where topic = p_topic and state = 'pending' limit v_limit) found;
    select count(*) into waiting from (select from pushpop.live where topic = p_topic and state = 'waiting' limit v_limit) found;
    exit when (due >= v_limit)::integer + (delayed >= v_limit)::integer + (pending >= v_limit)::integer + (waiting >= v_limit)::integer <= 1;
    v_limit := 4 * v_limit;
  end loop;

  v_rest := greatest(0, p_live - due - delayed - pending - waiting);
  if due >= v_limit then due := due + v_rest;
  elsif delayed >= v_limit then delayed := delayed + v_rest;
  elsif pending >= v_limit then pending := pending + v_rest;
  elsif waiting >= v_limit then waiting := waiting + v_rest;
  end if;
end $$;

CREATE FUNCTION pushpop._count_off(p_ids bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_family record;
begin
  for v_family in
    select parent_id, greatest(parent_step, -1) as parent_step, count(*)::integer as ended
    from pushpop.history where id = any(p_ids) group by 1, 2
  loop
    perform from pushpop.live where id = v_family.parent_id and open_subtasks > 0
      and spilled + coalesce(cardinality(steps), 0) = v_family.parent_step;
    -- A function job's subtasks have a step below 0.
    if v_family.parent_step < 0 then v_family.ended := -v_family.ended; elsif not found then continue; end if;
    if not pushpop._count_down(v_family.parent_id, v_family.ended) then
      insert into pushpop.uncounted values (v_family.parent_id, v_family.ended);
    end if;
  end loop;
end $$;

CREATE FUNCTION pushpop._count_uncounted() RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_family record;
begin
  for v_family in
    select parent_id, sum(ended)::integer as ended, array_agg(ctid) as rows
    from (select ctid, * from pushpop.uncounted limit 10000 for update skip locked) taken group by 1
  loop
    if pushpop._count_down(v_family.parent_id, v_family.ended) then
      delete from pushpop.uncounted where ctid = any(v_family.rows);
    end if;
  end loop;
end $$;

CREATE FUNCTION pushpop._debounce(p_id bigint, p_topic text, p_payload text, p_bytes bytea, p_options jsonb) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
declare
  v_kind constant text := case when p_options ? 'collect' then 'collect' else p_options->>'keyUntil' end;
  v_key pushpop.keys;
  v_merged boolean;
begin
  insert into pushpop.keys as k values (p_topic, p_options->>'key', p_id, v_kind)
  on conflict (topic, key) do update set id = k.id
  returning * into v_key;
  if v_key.id = p_id then return p_id; end if;

  if (v_key.kind is not distinct from 'collect') <> (p_options ? 'collect') then
    if v_key.kind is null or not exists (select from pushpop.history where id = v_key.id) then
      perform pushpop._refuse_key(v_key.key);
    end if;
  elsif p_options ? 'collect' then
    v_merged := pushpop._collect(v_key.id, p_payload, (p_options->>'size')::integer);
    -- A batch that has just become ready needs a new turn. Its tenant's turn is for later, or there is none if it was set aside.
    perform pushpop._line_up(array[id]) from pushpop.live
    where id = v_key.id and (ready_at = pushpop._now() or priority <> 0 and ready_at < pushpop._now());
  else
    update pushpop.live
    set payload = p_payload::json, bytes = case when p_payload is null then p_bytes end,
        size = coalesce(octet_length(p_payload), octet_length(p_bytes)), trace = coalesce(p_options->>'trace', trace),
        (ready_at, deadline) = (
          select at, pushpop._aside_until(priority, at)
          from least(pushpop._ready_at(p_options), created_at + pushpop._ms((p_options->>'max')::float8)) at)
    where id = v_key.id and started_at is null;
    v_merged := found;
    perform pushpop._line_up(array[v_key.id]);
  end if;
  if v_merged then return v_key.id; end if;

  update pushpop.keys set id = p_id, kind = v_kind where topic = p_topic and key = p_options->>'key';
  return p_id;
end $$;

CREATE FUNCTION pushpop._delete(p_ids bigint[], p_states text[]) RETURNS integer
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._due(p_topic text, p_lane integer, p_limit jsonb) RETURNS timestamp with time zone
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_ready timestamptz;
  v_below bigint := 2147483648;
  v_head record;
  v_rate record;
begin
  if p_lane = 0 and pushpop._paused(p_topic) then return null; end if;
  if exists (select from pushpop.nudges where topic = p_topic) then v_ready := pushpop._now(); end if;
  v_ready := coalesce(v_ready, pushpop._turn_due(p_topic, p_lane, p_limit->'perTenant'));

  while v_ready is null or v_ready > pushpop._now() loop
    v_head := pushpop._head(p_topic, p_lane, v_below);
    exit when v_head.priority is null;
    v_below := v_head.priority;
    v_ready := least(v_ready, v_head.ready_at);
  end loop;

  v_ready := least(v_ready, (
    select deadline from pushpop.live where topic = p_topic and state = 'ready' and lane = p_lane and deadline is not null
    order by deadline limit 1));

  if v_ready is not null and p_limit ? 'rate' then
    v_rate := pushpop._rate_room('topic ' || p_topic, (p_limit->>'rate')::integer, (p_limit->>'period')::float8);
    if v_rate.room <= 0 then v_ready := greatest(v_ready, v_rate.grows_at); end if;
  end if;
  if v_ready is not null and p_limit ? 'concurrent' then
    if pushpop._running(p_topic) >= (p_limit->>'concurrent')::integer then v_ready := null; end if;
  end if;

  return least(
    v_ready,
    (select deadline from pushpop.live where topic = p_topic and state = 'pending' and lane = p_lane order by deadline limit 1),
    (select deadline from pushpop.live where topic = p_topic and state = 'waiting' and lane = p_lane
     and deadline is not null order by deadline limit 1));
end $$;

CREATE FUNCTION pushpop._emit(p_id bigint, p_lease uuid, p_first integer, p_attempts integer[], p_totals integer[], p_values text[]) RETURNS boolean
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  perform from pushpop.live where id = p_id and lease = p_lease for key share;
  if not found then return false; end if;
  insert into pushpop.output
  select p_id, p_first + place - 1, attempt, total, value::json
  from unnest(p_attempts, p_totals, p_values) with ordinality item(attempt, total, value, place)
  on conflict do nothing;
  return true;
end $$;

CREATE FUNCTION pushpop._end(p_state text, p_ids bigint[], p_leases uuid[], p_results text[], p_errors jsonb[], p_steps text[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._end_incident(p_id bigint) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_incident pushpop.incidents;
begin
  update pushpop.incidents set ended_at = pushpop._now() where id = p_id and ended_at is null returning * into v_incident;
  if v_incident.escalating is not true then return; end if;
  -- The escalation may be sending, and has its later steps to run. The recovery is told after those, unless the run has
  -- left the step for some other wait.
  update pushpop.tellings set holds = ordered
  where message_id = v_incident.escalation and incident + 0 = p_id and (
    select state = 'pending' or state = 'ready' and ready_at <= pushpop._now() or pushpop._waits_for(l, 'pushpop.incident ' || p_id)
    from pushpop.live l where id = v_incident.escalation);
  perform pushpop._rouse_escalation(v_incident);
end $$;

CREATE FUNCTION pushpop._end_round(INOUT r pushpop.tenant_round, p_topic text, p_lane integer, p_limit jsonb, p_full boolean) RETURNS pushpop.tenant_round
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._end_turns(p_topic text, p_lane integer, p_priority integer, p_tenants text[], p_limit jsonb) RETURNS text[]
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._enlist(p_cap integer, p_ms double precision) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
declare
  v_id bigint;
begin
  perform pushpop._lock_consumers();
  delete from pushpop.consumers where state = 'summoned';
  insert into pushpop.consumers (state, expires_at)
  select 'taking', pushpop._now() + pushpop._ms(p_ms)
  where (select count(*) from pushpop.consumers where state in ('summoned', 'taking', 'finishing')) < p_cap
  returning id into v_id;
  return v_id;
end $$;

CREATE FUNCTION pushpop._epoch_ms(p_time timestamp with time zone) RETURNS bigint
    LANGUAGE sql IMMUTABLE
    AS $$ select floor(1000 * extract(epoch from p_time - '1970-01-01 00:00+00'))::bigint $$;

CREATE FUNCTION pushpop._escalation(p_id bigint, p_run bigint, p_escalating boolean) RETURNS json
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_told constant json := (
    select json_agg(json_build_object('to', recipient, 'channel', channel, 'rung', rung, 'status', status) order by place)
    from pushpop.deliveries where incident = p_id and rung is not null);
begin
  update pushpop.incidents i set escalation = p_run, escalating = p_escalating
  where id = p_id and p_escalating is not null and (escalation, escalating) is distinct from (p_run, p_escalating)
    and (escalation = p_run or p_escalating and ended_at is null and acknowledged_at is null and (
      escalation is null or not exists (select from pushpop.live where id = i.escalation) and not exists (
        select from pushpop.deliveries where incident = p_id and rung is not null and status || '' in ('accepted', 'delivered', 'complained'))));
  return (
    select json_build_object(
      'now', pushpop._epoch_ms(pushpop._now()), 'own', coalesce(escalation = p_run, false), 'over', ended_at is not null,
      'acknowledged', acknowledged_at is not null, 'by', acknowledged_by, 'message', message,
      'mutedUntil', pushpop._epoch_ms(pushpop._muted_until(topic, owner, key, tenant)), 'told', coalesce(v_told, '[]'))
    from pushpop.incidents where id = p_id for share);
end $$;

CREATE FUNCTION pushpop._expire(p_topic text) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_error constant jsonb := '{"name": "LeaseExpired", "code": "LEASE_EXPIRED",
    "message": "the lease ran out: its holder crashed, stalled or lost the database."}';
  v_batch record;
  v_ids bigint[];
begin
  for v_batch in
    select spent, array_agg(id order by id) as ids, array_agg(lease order by id) as leases, array_agg(v_error) as errors
    from (
      select id, lease, attempt >= max_attempts as spent from pushpop.live
      where topic = p_topic and state = 'pending' and deadline <= pushpop._now()
      limit 10000
      for update skip locked) expired
    group by spent
  loop
    if v_batch.spent then
      perform pushpop._end('failed', v_batch.ids, v_batch.leases, null, v_batch.errors, null);
    else
      perform pushpop._requeue(false, v_batch.ids, v_batch.leases, null, v_batch.errors);
    end if;
  end loop;

  v_ids := array(
    select id from pushpop.live
    where topic = p_topic and state = 'waiting' and deadline <= pushpop._now()
    limit 10000
    for update skip locked);
  if cardinality(v_ids) = 0 then return; end if;
  update pushpop.live set state = 'ready', ready_at = deadline, deadline = null where id = any(v_ids);
  perform pushpop._line_up(v_ids);
end $$;

CREATE FUNCTION pushpop._fail_send(p_id bigint, p_lease uuid, p_send text, p_recipients text[], p_reason text, p_code text) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  if not exists (select from pushpop.live where id = p_id and lease = p_lease) then return; end if;
  perform from pushpop.deliveries where send = p_send and recipient = any(p_recipients) order by recipient for update;
  update pushpop.deliveries set status = 'failed', reason = p_reason, code = p_code
  where send = p_send and recipient = any(p_recipients) and reported_at is null;
end $$;

CREATE FUNCTION pushpop._first_round(p_topic text, p_lane integer, p_limit jsonb, OUT r pushpop.tenant_round) RETURNS pushpop.tenant_round
    LANGUAGE plpgsql
    AS $$
begin
  r.priority := pushpop._turn_priority(p_topic, p_lane, 2147483648);
  if r.priority is null then return; end if;
  r.reach := 1;
  r.stuck := '{}';
  r.spent := '{}';
  update pushpop.turns set due_at = pushpop._now(), rate = null where ctid = any(array(
    select ctid from pushpop.turns where ctid = any((select pushpop._outdated_turns(p_topic, p_limit))::tid[]) for update skip locked));
end $$;

CREATE FUNCTION pushpop._first_telling(p_run bigint) RETURNS bigint
    LANGUAGE sql STABLE
    AS $$ select min(id + 0) from pushpop.tellings where message_id = p_run $$;

CREATE FUNCTION pushpop._fit(p_rows tid[], p_bytes bigint, OUT rows tid[], OUT size bigint) RETURNS record
    LANGUAGE plpgsql
    AS $$
begin
  select array_agg(row order by n), sum(weight) into rows, size
  from (select row, n, weight, sum(weight) over (order by n) - weight as before
        from unnest(p_rows) with ordinality r(row, n), lateral (
          select pushpop._weight(l.size, saved_size, saved_state, kept) as weight from pushpop.live l where ctid = row offset 0) l) sized
  where before < p_bytes;
end $$;

CREATE FUNCTION pushpop._follow_link(p_id bigint, p_name text, p_press boolean) RETURNS json
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_link pushpop.links;
  v_state text;
begin
  if p_press then perform from pushpop.links where message_id = p_id and name = p_name for update; end if;
  select * into v_link from pushpop.links where message_id = p_id and name = p_name;
  if not found then return null; end if;

  v_state := case
    when v_link.used_at is not null then 'used'
    when v_link.expires_at <= pushpop._now() then 'expired'
    when p_press then pushpop._signal_run(p_id, v_link.signal, v_link.payload)
    when exists (select from pushpop.live where id = p_id) then 'open'
    else 'ended' end;
  if v_state = 'sent' then update pushpop.links set used_at = pushpop._now() where message_id = p_id and name = p_name; end if;
  return json_build_object('state', v_state, 'label', v_link.label, 'question', v_link.question, 'answered', exists (
    select from pushpop.links where message_id = p_id and name <> p_name and signal = v_link.signal and used_at is not null));
end $$;

CREATE FUNCTION pushpop._forget(p_ids bigint[]) RETURNS integer
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._forget_logs() RETURNS trigger
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_ids constant bigint[] := array(select id from gone where (select true from pushpop.live where id = gone.id) is null);
begin
  delete from pushpop.logs where message_id = any(v_ids);
  delete from pushpop.output where message_id = any(v_ids);
  return null;
end $$;

CREATE FUNCTION pushpop._forget_sends(p_ids bigint[]) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
begin
  delete from pushpop.deliveries where ctid = any(array(
    select ctid from pushpop.deliveries where message_id = any(p_ids) and incident is null for update skip locked));
  delete from pushpop.links where ctid = any(array(select ctid from pushpop.links where message_id = any(p_ids) for update skip locked));
  return array(
    select message_id from pushpop.deliveries where message_id = any(p_ids) and incident is null
    union all
    select message_id from pushpop.links where message_id = any(p_ids));
end $$;

CREATE FUNCTION pushpop._full_tenants(p_running jsonb, p_limit jsonb) RETURNS text[]
    LANGUAGE plpgsql IMMUTABLE
    AS $$
begin
  return array(select key from jsonb_each_text(p_running) where value::integer >= (p_limit->>'concurrent')::integer);
end $$;

CREATE FUNCTION pushpop._grant(p_name text, p_count integer, p_window_ms double precision, p_period_ms double precision DEFAULT NULL::double precision) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  delete from pushpop.grants where ctid = any(array(
    select ctid from pushpop.grants where name = p_name and expires_at <= pushpop._now() - interval '1 minute' for update skip locked));
  insert into pushpop.grants (name, count, expires_at, started_by)
  values (p_name, p_count, pushpop._now() + pushpop._ms(p_window_ms),
          pushpop._now() + pushpop._ms(coalesce(p_window_ms - p_period_ms, 0)));
end $$;

CREATE FUNCTION pushpop._has_resting_step(p_state text, p_kind text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
  select case when p_kind = 'deferred' then p_state ~ '[{,]"deferred":[0-9]' else exists (
    select from regexp_matches(p_state, '[{](?:"(?:begun|failures|state|answer|answered|wakeAt)":-?[0-9]+,?)+[}]', 'g') note
    where note[1] ~ '"failures":[0-9]' and note[1] ~ '"wakeAt":[0-9]') end
$$;

CREATE FUNCTION pushpop._head(p_topic text, p_lane integer, p_below bigint, OUT priority integer, OUT ready_at timestamp with time zone) RETURNS record
    LANGUAGE plpgsql
    AS $$
begin
  select l.priority, l.ready_at into priority, ready_at
  from pushpop.live l
  where hashtextextended(l.topic, 0) = hashtextextended(p_topic, 0) and l.topic = p_topic
    and l.lane = p_lane and l.state = 'ready' and not l.blocked and l.deadline is null and l.tenant is null and l.priority < p_below
  order by l.priority desc, l.ready_at, l.id
  limit 1;
end $$;

CREATE FUNCTION pushpop._hear(p_ids bigint[], p_name text, p_payload json, p_at timestamp with time zone, p_alone boolean) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  if cardinality(p_ids) = 0 then return; end if;
  update pushpop.waits set heard_at = p_at, place = (select nextval('pushpop.ids')), alone = p_alone, payload = p_payload
  where message_id = any(p_ids) and name || '' = p_name;
  -- One of these runs may be parking just now, so the next poll looks at this name again.
  insert into pushpop.unmatched values (p_name);
end $$;

CREATE TABLE pushpop.waits (
    message_id bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    since timestamp with time zone NOT NULL,
    until timestamp with time zone,
    heard_at timestamp with time zone,
    place bigint,
    alone boolean,
    payload json
);

CREATE FUNCTION pushpop._heard(p_id bigint, p_name text) RETURNS SETOF pushpop.waits
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_kept pushpop.signals;
begin
  perform from pushpop.waits where message_id = p_id and name || '' = p_name and place is null for update skip locked;
  if found then
    delete from pushpop.signals where id = (select id from pushpop.signals where name = p_name order by id limit 1 for update skip locked)
    returning * into v_kept;
    if found then perform pushpop._hear(array[p_id], p_name, v_kept.payload, v_kept.created_at, true); end if;
  end if;
  return query select * from pushpop.waits where message_id = p_id and name || '' = p_name and place is not null;
end $$;

CREATE FUNCTION pushpop._history_topics() RETURNS SETOF text
    LANGUAGE sql STABLE
    SET enable_seqscan TO 'off'
    AS $$
  with recursive hop(topic) as (
    select min(topic) from pushpop.history
    union all
    select (select min(topic) from pushpop.history where topic > hop.topic) from hop where topic is not null)
  select topic from hop where topic is not null
$$;

CREATE FUNCTION pushpop._hold(p_id bigint, p_lease uuid) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  perform from pushpop.live where id = p_id and lease = p_lease for update;
  if not found then
    raise 'message % is no longer leased to this consumer', p_id
      using errcode = 'PP001', hint = 'The lease ran out, or the message has ended.';
  end if;
end $$;

CREATE FUNCTION pushpop._in_order(p_topic text, p_lane integer, p_priority integer, p_count integer) RETURNS tid[]
    LANGUAGE plpgsql
    AS $$
begin
  return array(
    select ctid from pushpop.live
    where hashtextextended(topic, 0) = hashtextextended(p_topic, 0) and topic = p_topic
      and lane = p_lane and state = 'ready' and not blocked and deadline is null and tenant is null
      and priority = p_priority and ready_at <= pushpop._now()
    order by ready_at, id
    limit p_count
    for update skip locked);
end $$;

CREATE FUNCTION pushpop._in_transaction(p_value text) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
begin
  if current_setting('pushpop.tx', true) is distinct from 'on' then
    raise 'tx is not an open transaction' using errcode = 'PP003';
  end if;
  return p_value;
end $$;

CREATE FUNCTION pushpop._in_turn(p_topic text, p_lane integer, p_priority integer, p_tenants text[], p_share integer, p_limit jsonb, p_running jsonb) RETURNS tid[]
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._is_orphan(p_topic text, p_owner text) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
  select p_owner >= chr(3) collate "C" and (select topic from pushpop.schedules where not declared and name = p_owner) is distinct from p_topic
$$;

CREATE FUNCTION pushpop._is_retrying(p_message pushpop.live) RETURNS boolean
    LANGUAGE sql STABLE
    AS $$
  select case
    when p_message.errors is null then false
    when starts_with(p_message.saved_state, '[{"openSteps":') and pushpop._has_resting_step(p_message.saved_state, 'failures') then true
    when p_message.state = 'pending' then p_message.attempt > 1
    else p_message.state = 'ready' and p_message.attempt > 0 and p_message.ready_at <=
      (p_message.errors->-1->>'at')::timestamptz + pushpop._ms(coalesce((p_message.errors->-1->>'delay')::float8, 0) + 1) end
$$;

CREATE FUNCTION pushpop._join_thread(p_name text, p_starter text) RETURNS text
    LANGUAGE sql
    AS $$
  insert into pushpop.threads as t values (p_name, null, p_starter, pushpop._now())
  on conflict (name) do update set starter = excluded.starter, touched_at = excluded.touched_at
  where t.ts is not null or t.starter = p_starter or t.touched_at < pushpop._now() - interval '45 seconds'
  returning coalesce(ts, '')
$$;

CREATE FUNCTION pushpop._keep_signal(p_name text, p_payload json) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  loop
    insert into pushpop.signals (name, payload) values (p_name, p_payload) on conflict do nothing;
    exit when found;
    perform pushpop._advance_sequences();
  end loop;
  insert into pushpop.unmatched values (p_name);
end $$;

CREATE FUNCTION pushpop._last_of_each(p_steps json[]) RETURNS json[]
    LANGUAGE sql IMMUTABLE
    AS $$
  select case when cardinality(p_steps) <= 50 then p_steps else array(
    select step from unnest(p_steps) with ordinality s(step, n)
    where n in (
      select max(n) from unnest(p_steps) with ordinality s(step, n)
      group by replace(step::text, e'\\u', e'\\u005cu')::json #>> '{step,name}')
    order by n) end
$$;

CREATE FUNCTION pushpop._last_runs(p_ids bigint[]) RETURNS TABLE(id bigint, spoke boolean, tries integer)
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
#variable_conflict use_column
begin
  return query
  select l.id, (select true from pushpop.tellings where message_id = l.id and ordered limit 1) is not null,
         case when l.errors->-1 ? 'check' then (
           select (error->'check'->>'tries')::integer
           from pushpop.live r, lateral (select errors->-1 as error) last
           where r.id = l.id and state || '' = 'ready'
             and ready_at <= (error->>'at')::timestamptz + pushpop._ms((error->>'delay')::float8) + interval '5 seconds'
             and coalesce((select bool_or(run is distinct from r.id) from pushpop.alerts
                           where topic = r.topic and owner = coalesce(pushpop._owner(r.schedule, r.tenant), '') and preview = r.preview),
                          error->'check' ? 'sure')
           for update of r skip locked) end
  from pushpop.live l where l.id = any(p_ids);
end $$;

CREATE FUNCTION pushpop._let_ancestors_pass(p_parent bigint) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  while p_parent is not null loop
    if exists (select from pushpop.tellings where message_id = p_parent) then perform pushpop._let_pass(array[p_parent], false); end if;
    p_parent := (select parent_id from pushpop.live where id = p_parent);
  end loop;
end $$;

CREATE FUNCTION pushpop._let_pass(p_runs bigint[], p_done boolean) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_alerts bigint[];
  v_next record;
begin
  v_alerts := array(select case when holds then alert end from pushpop.tellings where message_id = any(p_runs) order by id + 0 for update);
  update pushpop.tellings set holds = false, waits = false, response = case when not p_done then response end
  where message_id = any(p_runs) and (holds or p_done);

  -- The first that waits is next. One whose run has spoken before may be free of that one, so it looks too.
  for v_next in
    update pushpop.tellings set waits = false
    where id = any(array(
      select id from (
        select id, message_id, row_number() over (partition by alert order by id) as n
        from pushpop.tellings t
        where alert = any(array_remove(v_alerts, null)) and holds and waits and (select true from pushpop.live where id = t.message_id)) waiting
      where n = 1 or pushpop._first_telling(message_id) < id))
    returning id, message_id
  loop
    perform pushpop._rouse(v_next.message_id, 'pushpop.turn ' || v_next.id);
  end loop;
end $$;

CREATE FUNCTION pushpop._line_up(p_ids bigint[]) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  insert into pushpop.turns (due_at, place, lane, priority, topic, tenant)
  select greatest(min(ready_at), pushpop._now()), nextval('pushpop.ids'), lane, priority, topic, tenant
  from (select * from pushpop.live where id = any(p_ids) offset 0) given
  where tenant is not null and state = 'ready' and not blocked and deadline is null
  group by lane, priority, topic, tenant
  order by min(id);
end $$;

CREATE FUNCTION pushpop._link_key() RETURNS bytea
    LANGUAGE plpgsql
    AS $$
begin
  if not exists (select from pushpop.link_key) then
    insert into pushpop.link_key (key)
    values (sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())))
    on conflict do nothing;
  end if;
  return (select key from pushpop.link_key);
end $$;

CREATE FUNCTION pushpop._listen(p_id bigint, p_lease uuid, p_names text[], p_untils timestamp with time zone[]) RETURNS json
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  if not exists (select from pushpop.live where id = p_id and lease = p_lease) then return '[]'; end if;
  delete from pushpop.waits where ctid = any(array(
    select ctid from pushpop.waits
    where message_id = p_id and place is null
      and (name, coalesce(until, 'infinity')) not in (select n collate "C", coalesce(u, 'infinity') from unnest(p_names, p_untils) given(n, u))
    for update skip locked));
  with added as (
    insert into pushpop.waits (message_id, name, since, until)
    select p_id, n, pushpop._now(), u from unnest(p_names, p_untils) given(n, u)
    where n not in (select name from pushpop.waits where message_id = p_id)
    on conflict do nothing returning name)
  insert into pushpop.unmatched select name from added;

  return (
    select coalesce(json_agg(json_build_array(n, 1000 * extract(epoch from at)) order by at, place), '[]')
    from unnest(p_names) n
      left join lateral (select heard_at, place from pushpop.waits where message_id = p_id and name || '' = n offset 0) own on true,
      coalesce(heard_at, (select created_at from pushpop.signals where name = n order by id limit 1)) at
    where at is not null);
end $$;

CREATE FUNCTION pushpop._listeners(p_name text, p_at timestamp with time zone, p_except bigint[]) RETURNS bigint[]
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_ids constant bigint[] := array(
    select message_id from pushpop.waits where name = p_name and heard_at is null and coalesce(until >= p_at, true)
    except select unnest(p_except));
begin
  if cardinality(v_ids) = 0 then return v_ids; end if;
  return array(select id from pushpop.live where id = any(v_ids));
end $$;

CREATE FUNCTION pushpop._lock_consumers() RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pg_advisory_xact_lock(hashtext('pushpop consumers'), 0);
  -- A stage's row stays for a day more, as the sign that its tick has stopped.
  delete from pushpop.consumers where expires_at <= pushpop._now() - case state when 'deployed' then interval '1 day' else '0' end;
end $$;

CREATE FUNCTION pushpop._log(p_batches json) RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_batch record;
  v_claim integer;
begin
  for v_batch in select * from json_to_recordset(p_batches) as b(id bigint, lease uuid, first integer, ages float8[], lines json) loop
    continue when not (exists (select from pushpop.live where id = v_batch.id) or exists (select from pushpop.history where id = v_batch.id));
    v_claim := coalesce(
      (select claim from pushpop.logs where message_id = v_batch.id and lease = v_batch.lease order by claim desc limit 1),
      (select claim + 1 from pushpop.logs where message_id = v_batch.id order by claim desc limit 1), 1);
    insert into pushpop.logs
    select v_batch.id, v_claim, v_batch.first + place - 1, v_batch.lease, pushpop._now() - pushpop._ms(v_batch.ages[place]), line
    from json_array_elements(v_batch.lines) with ordinality l(line, place)
    on conflict do nothing;

    continue when v_claim = 1 and v_batch.first + cardinality(v_batch.ages) <= 1001;
    delete from pushpop.logs where ctid = any(array(
      select ctid from pushpop.logs
      where ctid = any(array(
        select ctid from pushpop.logs where message_id = v_batch.id order by claim desc, lease desc, n desc offset 1000))
      for update skip locked));
  end loop;
end $$;

CREATE FUNCTION pushpop._look_again(p_ids bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  update pushpop.keepers set look_at = '-infinity' where id = any(array(select id from pushpop.keepers where id = any(p_ids) for update skip locked));
end $$;

CREATE FUNCTION pushpop._mark_kept(p_topic text, p_state text, p_from timestamp with time zone, p_before timestamp with time zone) RETURNS void
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._match_signals() RETURNS void
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_name record;
  v_kept record;
  v_sent record;
  v_heard record;
  v_waiters bigint[];
  v_awake bigint[];
  v_ids bigint[];
begin
  for v_sent in
    select ctid, * from pushpop.unmatched where sent_at is not null order by sent_at limit 5000 for update skip locked
  loop
    v_waiters := pushpop._waiters(v_sent.name);
    perform pushpop._resume(array(
      select id from pushpop.live l where id = any(v_waiters) and pushpop._waits_for(l, v_sent.name) and ready_at < v_sent.sent_at
      for update skip locked), v_sent.name, v_sent.payload::json);
    perform pushpop._hear(array(
      select message_id from pushpop.waits
      where message_id = any((select pushpop._listeners(v_sent.name, v_sent.sent_at, v_waiters))::bigint[])
        and name || '' = v_sent.name and heard_at is null and since < v_sent.sent_at
      for update skip locked), v_sent.name, v_sent.payload::json, v_sent.sent_at, false);
    delete from pushpop.unmatched where ctid = v_sent.ctid and not exists (
      select from pushpop.live l where id = any(v_waiters) and pushpop._waits_for(l, v_sent.name) and ready_at < v_sent.sent_at);
  end loop;

  for v_name in
    select name, array_agg(ctid) as rows
    from (select ctid, name from pushpop.unmatched where sent_at is null limit 5000 for update skip locked) taken group by 1
  loop
    -- Wakes the runs that parked while the signal was being written to their rows of `waits`.
    v_ids := array(select message_id from pushpop.waits where name = v_name.name and heard_at is not null);
    v_waiters := array(select id from pushpop.live l where id = any(v_ids) and pushpop._waits_for(l, v_name.name));
    v_ids := array(select id from pushpop.live l where id = any(v_waiters) and pushpop._waits_for(l, v_name.name) for update skip locked);
    for v_heard in
      delete from pushpop.waits where message_id = any(v_ids) and name || '' = v_name.name and heard_at is not null returning *
    loop
      perform pushpop._resume(array[v_heard.message_id], v_name.name, v_heard.payload);
    end loop;
    continue when cardinality(v_ids) < cardinality(v_waiters);

    select id, created_at into v_kept from pushpop.signals where name = v_name.name order by id limit 1;
    if found then
      v_waiters := pushpop._waiters(v_name.name);
      v_awake := pushpop._listeners(v_name.name, v_kept.created_at, v_waiters);
      -- If the only listener is awake, the kept signal is left for it to take when it parks.
      if cardinality(v_waiters) > 0 or cardinality(v_awake) > 1 then
        select * into v_kept from pushpop.signals where name = v_name.name order by id limit 1 for update skip locked;
        continue when not found;
        v_ids := array(select id from pushpop.live l where id = any(v_waiters) and pushpop._waits_for(l, v_name.name) for update skip locked);
        continue when cardinality(v_ids) < cardinality(v_waiters);
        perform pushpop._resume(v_ids, v_name.name, v_kept.payload), pushpop._hear(array(
          select message_id from pushpop.waits where message_id = any(v_awake) and name || '' = v_name.name and heard_at is null
          for update skip locked), v_name.name, v_kept.payload, v_kept.created_at, false);
        delete from pushpop.signals where id = v_kept.id;
      end if;
    end if;
    delete from pushpop.unmatched where ctid = any(v_name.rows);
  end loop;
end $$;

CREATE FUNCTION pushpop._may_delete(p_parent bigint, p_topic text, p_key text) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
begin
  if p_parent is not null and pushpop._needs_subtasks(p_parent) then return false; end if;
  if p_key is null then return true; end if;
  -- A key that a push has locked stays, and so does its message.
  perform from pushpop.keys where topic = p_topic and key = p_key for update skip locked;
  return found or not exists (select from pushpop.keys where topic = p_topic and key = p_key);
end $$;

CREATE FUNCTION pushpop._merge_tallies() RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'on'
    AS $$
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

CREATE FUNCTION pushpop._merge_totals() RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'on'
    AS $$
begin
  -- At a higher level, its read would make an application's transactions conflict with each other.
  if current_setting('transaction_isolation') <> 'read committed' then return; end if;
  -- A user who only pushes may have no right to delete.
  if not has_table_privilege('pushpop.totals', 'delete') then return; end if;
  if not pg_try_advisory_xact_lock(hashtext('pushpop totals'), 0) then return; end if;
  with taken as (
    delete from pushpop.totals where topic in (select topic from pushpop.totals group by topic having count(*) > 1)
    returning *)
  insert into pushpop.totals select sum(count), topic from taken group by topic having sum(count) <> 0;
end $$;

CREATE FUNCTION pushpop._ms(p_ms double precision) RETURNS interval
    LANGUAGE sql IMMUTABLE PARALLEL SAFE
    AS $$ select p_ms * interval '1 millisecond' $$;

CREATE FUNCTION pushpop._must_wait(p_id bigint) RETURNS boolean
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_own constant pushpop.tellings := (select t from pushpop.tellings t where id = p_id);
  v_behind boolean;
begin
  perform from pushpop.tellings t
  where alert = v_own.alert and holds and id < p_id and (select true from pushpop.live where id = t.message_id)
    and pushpop._first_telling(message_id) < pushpop._first_telling(v_own.message_id)
  order by id desc limit 1 for share;
  v_behind := found;
  update pushpop.tellings set waits = v_behind where id = p_id and waits <> v_behind;
  return v_behind;
end $$;

CREATE FUNCTION pushpop._mute(p_topic text, p_owner text, p_key text, p_until timestamp with time zone) RETURNS boolean
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_was boolean;
  v_alerts constant bigint[] := array(
    select id from pushpop.alerts where topic = p_topic and p_owner in ('', owner, chr(2) || tenant) and p_key in ('', key)
    order by id + 0 for update);
begin
  with ended as (
    delete from pushpop.mutes
    where topic = p_topic and case when p_until is null then p_owner in ('', owner) and p_key in ('', key) else (owner, key) = (p_owner, p_key) end
    returning until)
  select coalesce(bool_or(until > pushpop._now()), false) into v_was from ended;
  insert into pushpop.mutes select p_topic, p_owner, p_key, p_until where p_until is not null
  on conflict (topic, owner, key) do update set until = excluded.until;

  -- A check that is under way judges again, and what was put off until an earlier mute's end is looked at sooner.
  update pushpop.alerts
  set serial = serial + 1,
      due_at = case when v_was and incident is not null and due_at is not null then least(due_at, coalesce(p_until, pushpop._now())) else due_at end
  where id = any(v_alerts);
  perform pushpop._rouse_escalation(i) from pushpop.incidents i
  where v_was and id = any(array(select incident from pushpop.alerts where id = any(v_alerts)));
  return v_was;
end $$;

CREATE FUNCTION pushpop._muted_until(p_topic text, p_owner text, p_key text, p_tenant text) RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$
  select max(until) from pushpop.mutes
  where topic = p_topic and owner in ('', p_owner, chr(2) || p_tenant) and key in ('', p_key) and until > pushpop._now()
$$;

CREATE FUNCTION pushpop._needs_subtasks(p_parent bigint) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
begin
  return coalesce((select state from pushpop.messages where id = p_parent) not in ('completed', 'discarded'), false);
end $$;

CREATE FUNCTION pushpop._new_ids(p_count integer) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
declare
  v_ids bigint[];
begin
  for tries in 1 .. 3 loop
    v_ids := array(select nextval('pushpop.ids') from (select generate_series(1, p_count)) each_one);
    if not exists (select from pushpop.history where id between v_ids[1] and v_ids[p_count]) then return v_ids; end if;
    perform pushpop._advance_sequences();
  end loop;
  raise 'the sequence pushpop.ids is behind the ids in pushpop.history'
    using errcode = '55000', hint = 'Grant this user UPDATE on the sequence, or run pushpop.prune() as its owner.';
end $$;

CREATE FUNCTION pushpop._next_priority(p_topic text, p_lane integer, p_priority integer, p_limit jsonb, p_skip text[], OUT priority integer, OUT spent text[], OUT room_at timestamp with time zone) RETURNS record
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._next_turns(p_topic text, p_lane integer, p_priority integer, p_count integer, p_skip text[], OUT tenants text[], OUT share integer) RETURNS record
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._note(p_ids bigint[], p_leases uuid[], p_ms double precision[], p_progress text[], p_errors jsonb[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._note_presence(p_id bigint, p_presence jsonb, p_ms double precision) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._lock_consumers();
  if p_id is null then
    insert into pushpop.consumers (state, expires_at) values ('working', pushpop._now()) returning id into p_id;
  end if;
  insert into pushpop.consumers (id, state, expires_at, topics, preview, name) overriding system value
  select p_id, state, pushpop._now() + pushpop._ms(p_ms), topics, coalesce(preview, false), name
  from jsonb_to_record(p_presence) as p(state text, topics text[], preview boolean, name text)
  on conflict (id) do update
  set (state, expires_at, topics, preview, name) = (excluded.state, excluded.expires_at, excluded.topics, excluded.preview, excluded.name);
  return p_id;
end $$;

CREATE FUNCTION pushpop._now() RETURNS timestamp with time zone
    LANGUAGE sql STABLE PARALLEL SAFE
    AS $$ select statement_timestamp() $$;

CREATE FUNCTION pushpop._open_priority(p_topic text, p_lane integer, p_below integer, p_skip text[]) RETURNS integer
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._outdated_turns(p_topic text, p_limit jsonb) RETURNS tid[]
    LANGUAGE plpgsql
    AS $$
begin
  return array(
    (select ctid from pushpop.turns where '' || topic = p_topic and rate < pushpop._rate_text(p_limit) limit 5000)
    union all
    (select ctid from pushpop.turns where '' || topic = p_topic and rate > pushpop._rate_text(p_limit) limit 5000));
end $$;

CREATE FUNCTION pushpop._owner(p_schedule text, p_tenant text) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$ select coalesce(p_schedule, chr(2) || p_tenant) $$;

CREATE FUNCTION pushpop._park(p_id bigint, p_lease uuid, p_signals text[], p_untils timestamp with time zone[], p_until timestamp with time zone, p_subtasks text, p_step text) RETURNS boolean
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_row record;
  v_name text;
  v_payload json;
  v_open integer;
  v_now boolean;
  v_waits boolean;
begin
  select topic, woken, parent_id into v_row from pushpop.live where id = p_id and lease = p_lease for update;
  if not found then return false; end if;

  if cardinality(p_signals) > 0 then
    if p_untils is not null then perform pushpop._listen(p_id, p_lease, p_signals, p_untils); end if;
    select name, payload into v_name, v_payload from pushpop.waits
    where message_id = p_id and heard_at is not null and name || '' = any(p_signals) order by place limit 1;
    if not found then
      delete from pushpop.signals
      where id = (select min((select id from pushpop.signals where name = n order by id limit 1 for update skip locked)) from unnest(p_signals) n)
      returning name, payload into v_name, v_payload;
    end if;
    if v_name is not null then
      delete from pushpop.waits where ctid = (select ctid from pushpop.waits where message_id = p_id and name = v_name for update skip locked);
    end if;
  end if;

  if p_subtasks is not null then
    select count(*) into v_open from (select from pushpop.live where parent_id = p_id limit case when p_subtasks = 'any' then 1 end) open;
  end if;
  v_now := v_name is not null or coalesce(v_open = 0 or (p_subtasks = 'any' and v_row.woken), false);
  v_waits := not v_now and (p_subtasks is not null or cardinality(p_signals) > 0);

  update pushpop.live
  set state = case when v_waits then 'waiting' else 'ready' end,
      deadline = case when v_waits then p_until when not v_now then pushpop._aside_until(priority, p_until) end,
      -- While it waits, this is when it began to.
      ready_at = case when v_waits then pushpop._now() when v_now then ready_at else p_until end,
      lease = null, attempt = attempt - 1, woken = false, open_subtasks = case when v_waits then v_open end,
      signal = coalesce(v_name, p_signals[1]), more_signals = nullif(p_signals[2:], '{}'), signal_payload = v_payload, at_step = p_step
  where id = p_id;
  if v_waits then
    insert into pushpop.unmatched select unnest(p_signals);
    if v_row.parent_id is not null and cardinality(p_signals) > 0 then perform pushpop._let_ancestors_pass(v_row.parent_id); end if;
  else
    perform pushpop._line_up(array[p_id]), pushpop._announce(array[v_row.topic]);
  end if;
  return true;
end $$;

CREATE FUNCTION pushpop._paused(p_topic text) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return exists (
    select from pushpop.paused where topic in (p_topic, case when right(p_topic, 8) = '.subtask' then left(p_topic, -8) end));
end $$;

CREATE FUNCTION pushpop._poll(p_topics text[], p_lane integer, p_limits jsonb[]) RETURNS double precision[]
    LANGUAGE plpgsql
    AS $$
declare
  v_due float8[] := array_fill(null::float8, array[cardinality(p_topics)]);
  v_places integer[];
  i integer;
begin
  perform pushpop._count_uncounted();
  perform pushpop._match_signals();
  v_places := pushpop._with_work(p_topics);
  foreach i in array v_places loop
    if p_lane = 0 then perform pushpop._expire(p_topics[i]); end if;
    v_due[i] := 1000 * extract(epoch from pushpop._due(p_topics[i], p_lane, p_limits[i]) - pushpop._now());
  end loop;
  return v_due;
end $$;

CREATE FUNCTION pushpop._previous_name(p_schedule text, p_previewed boolean) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$ select case when p_previewed then e'\001' else '' end || coalesce(p_schedule, '') $$;

CREATE FUNCTION pushpop._prune_incidents(p_before timestamp with time zone) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_ids constant bigint[] := array(select id from pushpop.incidents where ended_at < p_before limit 10000 for update skip locked);
begin
  perform pushpop._retire_alerts(array(
    select id from pushpop.alerts
    where id = any(array(select alert from pushpop.incidents where ended_at is null and pushpop._is_orphan(topic, owner)))
    for update skip locked));
  delete from pushpop.tellings where ctid = any(array(select ctid from pushpop.tellings where incident = any(v_ids) for update skip locked));
  -- A record whose message is still there goes with that.
  update pushpop.deliveries set incident = null where ctid = any(array(
    select ctid from pushpop.deliveries d
    where incident = any(v_ids) and exists (select from pushpop.messages where id = d.message_id) for update of d skip locked));
  delete from pushpop.deliveries where ctid = any(array(select ctid from pushpop.deliveries where incident = any(v_ids) for update skip locked));
  delete from pushpop.incidents i
  where id = any(v_ids) and (select true from pushpop.deliveries where incident = i.id limit 1) is null
    and (select true from pushpop.tellings where incident = i.id limit 1) is null;
  delete from pushpop.mutes where ctid = any(array(
    select ctid from pushpop.mutes where topic > '' and until <= pushpop._now() for update skip locked));
end $$;

CREATE FUNCTION pushpop._prune_released(p_max integer) RETURNS integer
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._publish(p_event text, p_payload text, p_bytes bytea, p_delay interval, p_at timestamp with time zone, p_priority integer, p_key text, p_group text, p_debounce interval, p_tenant text) RETURNS bigint[]
    LANGUAGE plpgsql
    AS $$
declare
  v_topic text;
  v_ids bigint[] := '{}';
begin
  if p_event is null or num_nonnulls(p_payload, p_bytes) = 0 then
    raise 'pushpop.publish needs an event and a payload' using errcode = '22004', hint = 'For no payload, pass ''null''.';
  end if;
  -- In the order in which keys are locked.
  for v_topic in select distinct topic collate "C" from pushpop.subscriptions where event = p_event order by 1 loop
    v_ids := v_ids || pushpop._push_one(v_topic, p_payload, p_bytes, p_delay, p_at, p_priority, p_key, p_group, p_debounce, p_tenant);
  end loop;
  return v_ids;
end $$;

CREATE FUNCTION pushpop._push(p_topics text[], p_payloads text[], p_bytes bytea[], p_options jsonb[], p_lane integer DEFAULT 0, p_parent bigint DEFAULT NULL::bigint, p_parent_step integer DEFAULT NULL::integer) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_count constant integer := cardinality(p_payloads);
  v_new bigint[];
  v_ids bigint[];
  v_keyed integer;
  v_merging boolean;
  v_tenants boolean;
  v_inherited text;
  v_trace text;
  v_inserted integer;
begin
  select count(*) filter (where o ? 'key'), bool_or(o ?| array['debounce', 'replace', 'collect']), bool_or(o ? 'tenant')
  into v_keyed, v_merging, v_tenants from unnest(p_options) o;
  if p_parent is not null then select tenant, trace into v_inherited, v_trace from pushpop.live where id = p_parent; end if;

  -- A preview must neither take a real message's key nor replace its payload. A call is all preview or not at all.
  if v_keyed > 0 and p_options[1] ? 'preview' and not p_options[1] ? 'id' then
    p_options := array(select o || jsonb_strip_nulls(jsonb_build_object('key', 'preview ' || encode(sha256(convert_to(o->>'key', 'UTF8')), 'base64'))) from unnest(p_options) o);
  end if;

  -- The key comes before the id, so that a later batch has a higher one, which is the order of a group.
  if p_options[1] ? 'collect' then
    perform from pushpop.keys where topic = p_topics[1] and key = p_options[1]->>'key' for update;
  end if;
  v_new := case when p_options[1] ? 'id' then array[(p_options[1]->>'id')::bigint] else pushpop._new_ids(v_count) end;

  -- Such a message may replace one from earlier in this same call, so these go in one at a time. Their ids are in
  -- push order, and their keys are taken in key order.
  if v_merging and v_count > 1 then
    return array(
      with pushed as materialized (
        select id, (pushpop._push(array[topic], array[payload], array[bytes], array[options],
                                  p_lane, p_parent, p_parent_step))[1] as final_id
        from (
          select id, coalesce(topic, p_topics[1]) collate "C" as topic, payload, bytes,
                 coalesce(options, '{}') || jsonb_build_object('id', id) as options
          from unnest(v_new, p_topics, p_payloads, p_bytes, p_options) m(id, topic, payload, bytes, options)
          order by 2, (options->>'key') collate "C", id offset 0) sorted)
      select final_id from pushed order by id);
  end if;

  if v_merging then
    v_ids := array[pushpop._debounce(v_new[1], p_topics[1], p_payloads[1], p_bytes[1], p_options[1])];
  elsif v_keyed > 0 then
    -- In key order, so that two overlapping pushes cannot deadlock. A key that is not free is locked all the same, against pruning.
    insert into pushpop.keys as k
    select distinct on (1, 2) coalesce(m.topic, p_topics[1]) collate "C", (m.options->>'key') collate "C", m.id,
           m.options->>'keyUntil'
    from unnest(p_topics, p_options, v_new) m(topic, options, id)
    where m.options ? 'key'
    order by 1, 2, 3
    on conflict (topic, key) do update set id = excluded.id, kind = excluded.kind
    where k.kind is not null and exists (select from pushpop.history where id = k.id);
    get diagnostics v_inserted = row_count;

    -- New keys are not read back, since the read would make serializable callers conflict with each other.
    v_ids := case when v_inserted = v_keyed then v_new else array(
      select coalesce(
        (select case when k.kind = 'collect' then pushpop._refuse_key(k.key) else k.id end
         from pushpop.keys k where k.topic = coalesce(m.topic, p_topics[1]) and k.key = m.options->>'key'),
        m.id)
      from unnest(p_topics, p_options, v_new) m(topic, options, id)) end;
  else
    v_ids := v_new;
  end if;

  insert into pushpop.live (
    id, created_at, ready_at, deadline, topic, payload, bytes, size, priority, key, group_key, blocked,
    schedule, slot, steps, lane, parent_id, parent_step, preview, tenant, items, trace)
  select m.id, pushpop._now(), pushpop._ready_at(m.options),
         case when m.options ? 'priority' then pushpop._aside_until((m.options->>'priority')::integer, pushpop._ready_at(m.options)) end,
         coalesce(m.topic, p_topics[1]), m.payload::json, case when m.payload is null then m.bytes end,
         coalesce(octet_length(m.payload), octet_length(m.bytes)),
         coalesce((m.options->>'priority')::integer, 0), m.options->>'key', m.options->>'group', m.options->>'group' is not null,
         m.options->>'schedule', (m.options->>'slot')::timestamptz,
         case when m.options ? 'step' then array[pushpop._step(m.options->>'step', 1)] end,
         p_lane, p_parent, coalesce((m.options->>'batch')::integer, p_parent_step), coalesce(m.options ? 'preview', false),
         coalesce(m.options->>'tenant', v_inherited), case when m.options ? 'collect' then 1 end,
         coalesce(m.options->>'trace', v_trace)
  -- Written so, the arrays are read side by side and not first stored.
  from (select unnest(v_new), unnest(v_ids), unnest(p_topics), unnest(p_payloads), unnest(p_bytes), unnest(p_options))
    m(id, final_id, topic, payload, bytes, options)
  where m.id = m.final_id;
  get diagnostics v_inserted = row_count;

  if cardinality(p_topics) > 1 then
    insert into pushpop.totals select count(*), topic from unnest(v_new, v_ids, p_topics) m(id, final_id, topic) where id = final_id group by topic;
  elsif v_inserted > 0 then
    insert into pushpop.totals values (v_inserted, p_topics[1]);
  end if;
  -- Pruning merges them too, but no worker may be running.
  if v_new[1] % 997 = 0 then perform pushpop._merge_totals(); end if;

  if p_options is not null then
    insert into pushpop.nudges
    select distinct coalesce(m.topic, p_topics[1]), m.options->>'group'
    from unnest(p_topics, p_options) m(topic, options)
    where m.options ? 'group';
  end if;

  -- As `_line_up` does, but with no read of `live`, which would make serializable callers conflict with each other.
  if v_tenants or v_inherited is not null then
    insert into pushpop.turns (due_at, place, lane, priority, topic, tenant)
    select greatest(min(pushpop._ready_at(options)), pushpop._now()), min(id), p_lane, coalesce((options->>'priority')::integer, 0),
           coalesce(topic, p_topics[1]), coalesce(options->>'tenant', v_inherited)
    from unnest(v_new, v_ids, p_topics, p_options) m(id, final_id, topic, options)
    where id = final_id and options->>'group' is null and coalesce(options->>'tenant', v_inherited) is not null
      and (options->'priority' is null or pushpop._aside_until((options->>'priority')::integer, pushpop._ready_at(options)) is null)
    group by 4, 5, 6;
  end if;

  if p_parent is not null then
    update pushpop.live set open_subtasks = coalesce(open_subtasks, 0) + v_inserted where id = p_parent;
  end if;

  perform pushpop._announce(p_topics);
  return v_ids;
end $$;

CREATE FUNCTION pushpop._push_one(p_topic text, p_payload text, p_bytes bytea, p_delay interval, p_at timestamp with time zone, p_priority integer, p_key text, p_group text, p_debounce interval, p_tenant text DEFAULT NULL::text) RETURNS bigint
    LANGUAGE plpgsql
    AS $_$
declare
  -- Set in the transaction of a handler that is being previewed.
  v_preview constant text := nullif(current_setting('pushpop.preview', true), '');
begin
  if p_topic is null or num_nonnulls(p_payload, p_bytes) = 0 then
    raise 'pushpop.push needs a topic and a payload' using errcode = '22004', hint = 'For no payload, pass ''null''.';
  end if;
  if num_nonnulls(p_delay, p_at, p_debounce) > 1 then
    raise 'pushpop.push takes only one of delay, at and debounce' using errcode = '22023';
  end if;
  if p_debounce is not null and p_key is null then
    raise 'pushpop.push needs a key to debounce by' using errcode = '22023';
  end if;
  if octet_length(p_payload) > 4194304 or octet_length(p_bytes) > 4194304 then
    raise 'the payload is over the limit of 4 MiB' using errcode = '54000';
  end if;
  if greatest(octet_length(p_topic), octet_length(p_key), octet_length(p_group), octet_length(p_tenant)) > 512 then
    raise 'the topic, key, group or tenant is over the limit of 512 bytes' using errcode = '54000';
  end if;
  if '' in (p_topic, p_key, p_group) then raise 'the topic, key or group is empty' using errcode = '23514'; end if;
  if p_tenant = '' then raise 'the tenant is empty' using errcode = '22023', hint = 'For none, pass null.'; end if;
  -- The \u escapes are replaced first, because jsonb refuses some that a payload may hold.
  if octet_length(p_payload) - octet_length(translate(p_payload, '[{', '')) > 200 then
    if replace(p_payload, e'\\u', e'\\n')::jsonb @? 'strict $.**{200} ? (@.type() == "object" || @.type() == "array")' then
      raise 'the payload is nested over the limit of 200 deep' using errcode = '54000';
    end if;
  end if;

  return (pushpop._push(array[p_topic], array[p_payload], array[p_bytes], array[jsonb_strip_nulls(jsonb_build_object(
    'at', coalesce(p_at, pushpop._now() + p_delay), 'priority', p_priority, 'group', p_group, 'preview', v_preview,
    'key', p_key, 'tenant', p_tenant, 'debounce', 1000 * extract(epoch from p_debounce)))]))[1];
end $_$;

CREATE FUNCTION pushpop._push_plain(p_topic text, p_payload text) RETURNS bigint
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_id bigint := nextval('pushpop.ids');
begin
  if exists (select from pushpop.history where id = v_id) then v_id := (pushpop._new_ids(1))[1]; end if;
  insert into pushpop.live (id, created_at, ready_at, topic, payload, size, priority)
  values (v_id, pushpop._now(), pushpop._now(), p_topic, p_payload::json, octet_length(p_payload), 0);
  insert into pushpop.totals values (1, p_topic);
  if v_id % 997 = 0 then perform pushpop._merge_totals(); end if;
  perform pg_notify('pushpop', p_topic);
  return v_id;
end $$;

CREATE FUNCTION pushpop._rank(p_status text) RETURNS integer
    LANGUAGE sql IMMUTABLE
    AS $$
  select array_position(array['delivered', 'accepted', 'failed', 'bounced', 'complained', 'suppressed'], p_status)
$$;

CREATE FUNCTION pushpop._rate_name(p_topic text, p_tenant text) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$ select 'tenant ' || length(p_topic)::text || ' ' || p_topic || p_tenant $$;

CREATE FUNCTION pushpop._rate_room(p_name text, p_rate integer, p_period_ms double precision DEFAULT NULL::double precision, OUT room integer, OUT grows_at timestamp with time zone) RETURNS record
    LANGUAGE plpgsql
    AS $$
begin
  select p_rate - coalesce(sum(count), 0), min(until) into room, grows_at
  from pushpop.grants, least(expires_at, started_by + pushpop._ms(p_period_ms)) until
  where name = p_name and expires_at > pushpop._now() and until > pushpop._now();
end $$;

CREATE FUNCTION pushpop._rate_text(p_limit jsonb) RETURNS text
    LANGUAGE sql IMMUTABLE
    AS $$ select coalesce((p_limit->>'rate') || '/' || (p_limit->>'period'), '') $$;

CREATE FUNCTION pushpop._read_alerts(p_checks json) RETURNS TABLE(facts json, state text, shared text, response text)
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._ready_at(p_options jsonb) RETURNS timestamp with time zone
    LANGUAGE sql STABLE
    AS $$
  select coalesce(
    (p_options->>'at')::timestamptz,
    pushpop._now() + least(coalesce(p_options->>'delay', p_options->>'debounce', p_options->>'collect')::float8,
                           (p_options->>'max')::float8) * interval '1 millisecond',
    pushpop._now())
$$;

CREATE FUNCTION pushpop._ready_between(p_topic text, p_after timestamp with time zone, p_until timestamp with time zone, p_limit bigint) RETURNS SETOF timestamp with time zone
    LANGUAGE plpgsql STABLE
    AS $$
begin
  return query
  (select ready_at from pushpop.live
   where hashtextextended(topic, 0) = hashtextextended(p_topic, 0) and topic = p_topic
     and lane = 0 and state = 'ready' and not blocked and deadline is null and tenant is null
     and priority = 0 and ready_at > p_after and ready_at <= p_until
   order by ready_at limit p_limit)
  union all
  (select ready_at from pushpop.live
   where topic = p_topic and state = 'ready' and coalesce(blocked or tenant is not null or priority <> 0 or lane <> 0, false)
     and ready_at > p_after and ready_at <= p_until
   order by ready_at limit p_limit);
end $$;

CREATE FUNCTION pushpop._real_workers(p_topic text) RETURNS SETOF text
    LANGUAGE sql STABLE
    AS $$
  select coalesce(name, 'a Lambda consumer') from pushpop.consumers
  where expires_at > pushpop._now() and not preview and coalesce(p_topic = any(topics), true)
$$;

CREATE FUNCTION pushpop._record(p_ids bigint[], p_leases uuid[], p_ms double precision[], p_positions integer[], p_steps text[], p_states text[], p_serials integer[], p_at text[], p_kept text[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop._record_send(p_id bigint, p_lease uuid, p_send json, p_recipients text[]) RETURNS json
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_send constant pushpop.deliveries := json_populate_record(null::pushpop.deliveries, p_send);
  v_run record;
begin
  select topic, tenant into v_run from pushpop.live where id = p_id and lease = p_lease;
  if not found then return null; end if;

  perform from pushpop.deliveries where send = v_send.send and recipient = any(p_recipients) order by recipient for update;
  insert into pushpop.deliveries as d (
    send, recipient, message_id, topic, step, tenant, channel, provider, list, status, reason, silence, preview, signal, incident, rung)
  select v_send.send, recipient, p_id, v_run.topic, v_send.step, v_run.tenant, v_send.channel, v_send.provider, v_send.list,
         case when why is null then 'accepted' else 'suppressed' end, why, v_send.silence, v_send.preview, v_send.signal,
         v_send.incident, v_send.rung
  from unnest(p_recipients) with ordinality r(recipient, n), pushpop._suppressed(recipient, v_send.list) why
  order by n
  on conflict (send, recipient) do update
  set (provider, list, status, reason, code, silence, preview) =
      (excluded.provider, excluded.list, excluded.status, excluded.reason, null, excluded.silence, excluded.preview)
  where d.reported_at is null;

  return (
    select json_agg(json_build_object(
      'to', recipient, 'status', status, 'reason', reason, 'reported', reported_at is not null, 'providerId', provider_id) order by place)
    from pushpop.deliveries where send = v_send.send and recipient = any(p_recipients));
end $$;

CREATE FUNCTION pushpop._refuse_key(p_key text) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
begin
  raise 'the key "%" is in use by both collect and push in this topic. Give each its own keys.', p_key using errcode = 'PP002';
end $$;

CREATE FUNCTION pushpop._renew(p_ids bigint[], p_leases uuid[], p_ms double precision[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
begin
  update pushpop.live set deadline = pushpop._now() + pushpop._ms(p_ms[width_bucket(id, (select p_ids))])
  where id = any(array(
    select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, (select p_ids))]
    for update skip locked));

  return array(select id from pushpop.live where id = any(p_ids) and lease = p_leases[width_bucket(id, (select p_ids))]);
end $$;

CREATE FUNCTION pushpop._repair_ids() RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_twin record;
  v_id bigint;
begin
  perform pushpop._advance_sequences();
  for v_twin in
    select id, l.created_at from pushpop.history h join pushpop.live l using (id)
    order by id limit 10000 for update of h skip locked
  loop
    v_id := (pushpop._new_ids(1))[1];
    update pushpop.history set id = v_id where id = v_twin.id;
    update pushpop.history set parent_id = v_id where parent_id = v_twin.id and created_at < v_twin.created_at;
  end loop;
end $$;

CREATE FUNCTION pushpop._repeated(p_leases uuid[], p_ends integer[]) RETURNS uuid[]
    LANGUAGE plpgsql IMMUTABLE
    AS $$
declare
  v_all uuid[] := '{}';
begin
  for i in 1 .. cardinality(p_leases) loop
    v_all := v_all || array_fill(p_leases[i], array[p_ends[i] - cardinality(v_all)]);
  end loop;
  return v_all;
end $$;

CREATE FUNCTION pushpop._replaces(p_was text, p_status text, p_soft boolean, p_pressed boolean) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$
  select case
    when p_was = 'accepted' then true
    when p_status = 'accepted' then false
    -- A key press shows that someone heard the call, whatever was said of it before.
    when p_pressed then p_was = 'failed'
    when p_soft and p_was = 'delivered' then false
    else pushpop._rank(p_status) > pushpop._rank(p_was) end
$$;

CREATE FUNCTION pushpop._report_failures(p_failures jsonb) RETURNS void
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._requeue(p_refund boolean, p_ids bigint[], p_leases uuid[], p_delays double precision[], p_errors jsonb[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_ids bigint[];
  v_topics text[];
  v_tenants bigint[];
begin
  with requeued as (
    update pushpop.live
    set state = 'ready', lease = null,
        deadline = pushpop._aside_until(priority, pushpop._now() + pushpop._ms(p_delays[width_bucket(id, (select p_ids))])),
        ready_at = coalesce(pushpop._now() + pushpop._ms(p_delays[width_bucket(id, (select p_ids))]), ready_at),
        errors = pushpop._with_error(errors, p_errors[width_bucket(id, (select p_ids))], attempt),
        attempt = attempt - p_refund::integer
    where id = any(p_ids) and lease = p_leases[width_bucket(id, (select p_ids))]
    returning id, topic, tenant)
  select array_agg(id), array_agg(distinct topic), array_agg(id) filter (where tenant is not null)
  into v_ids, v_topics, v_tenants from requeued;

  if v_tenants is not null then perform pushpop._line_up(v_tenants); end if;
  perform pushpop._announce(v_topics);
  return coalesce(v_ids, '{}');
end $$;

CREATE FUNCTION pushpop._resume(p_ids bigint[], p_name text, p_payload json) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_topics text[];
begin
  with resumed as (
    update pushpop.live set state = 'ready', ready_at = pushpop._now(), deadline = null, signal = p_name, signal_payload = p_payload
    where id = any(p_ids) returning topic)
  select array_agg(topic) into v_topics from resumed;
  delete from pushpop.waits where ctid = any(array(
    select ctid from pushpop.waits where message_id = any(p_ids) and name || '' = p_name and heard_at is null for update skip locked));
  perform pushpop._line_up(p_ids), pushpop._announce(v_topics);
end $$;

CREATE FUNCTION pushpop._retire_alerts(p_ids bigint[]) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  perform from pushpop.alerts where id = any(p_ids) order by id for update;
  perform pushpop._end_incident(incident) from pushpop.alerts where id = any(p_ids) and incident is not null;
  update pushpop.alerts set serial = serial + 1, incident = null, due_at = null where id = any(p_ids);
end $$;

CREATE FUNCTION pushpop._retry(p_ids bigint[]) RETURNS bigint[]
    LANGUAGE sql
    AS $$
  select array(select unnest(p_ids) intersect select unnest(pushpop._revive(p_ids)))
$$;

CREATE FUNCTION pushpop._revive(p_ids bigint[]) RETURNS bigint[]
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_level bigint[] := p_ids;
  v_ids bigint[] := '{}';
  v_gone bigint[];
  v_row record;
  v_open integer;
begin
  -- All that it will touch is found first, so that it can be locked in order.
  while cardinality(v_level) > 0 loop
    v_ids := v_ids || v_level;
    select array_agg(id) filter (where state = 'failed'), v_gone || array_agg(id) filter (where state = 'discarded') into v_level, v_gone
    from (
      select id as parent,
             case when jsonb_typeof(errors->-1->'retry') = 'array' then array(select jsonb_array_elements(errors->-1->'retry')::integer)
                  when errors->-1->'retry' is null and errors->-1->>'code' = 'SUBTASK_FAILED' then array[cardinality(steps)] end as marks
      from pushpop.history where id = any(v_level) and state || '' = 'failed' offset 0) p,
      lateral (select id, state from pushpop.history where parent_id = parent and parent_step = any(marks) and state || '' <> 'completed' offset 0) subtasks;
  end loop;
  v_ids := array(
    select id from pushpop.history where id = any(v_ids) and state || '' = 'failed' and errors->-1->'retry' is distinct from 'false'
    order by id for update);
  perform pushpop._look_again(v_ids);
  -- A parent that had called one of these calls it again. Whoever has one locked is doing the same.
  update pushpop.history set replaced = true
  where id = any(array(select id from pushpop.history where id = any(v_gone) and parent_id + 0 = any(v_ids) for update skip locked));
  -- Locks their parents and their open subtasks. A subtask that is ending now either misses the count below or finds its parent.
  perform from pushpop.live
  where id = any(array(
    select parent_id from pushpop.history where id = any(v_ids) union select id from pushpop.live where parent_id = any(v_ids)))
  order by id for update;

  with revived as (
    delete from pushpop.history where id = any(v_ids) returning *
  ), inserted as (
    insert into pushpop.live (
      id, created_at, ready_at, started_at, parent_id, parent_step, priority, size, blocked, topic, payload, bytes,
      key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors, preview, progress, tenant, trace,
      at_step, kept, saved_size)
    select id, created_at, pushpop._now(), started_at, parent_id, parent_step, priority,
           coalesce(octet_length(payload::text), octet_length(bytes)), group_key is not null, topic, payload, bytes,
           key, group_key, schedule, slot, steps, saved_state, signal, signal_payload, errors, preview, progress, tenant, trace,
           at_step, kept, (select coalesce(sum(octet_length(step::text)), 0) from unnest(steps) step)
    from revived
  ), untallied as (
    insert into pushpop.tallies (minute, count, topic, state)
    select date_trunc('minute', ended_at), -count(*), topic, state from revived group by 1, topic, state
  ), regrouped as (
    insert into pushpop.nudges select distinct topic, group_key from revived where group_key is not null
  )
  select array_agg(id) into v_ids from revived;

  for v_row in
    select parent_id, parent_step, count(*) as revived from pushpop.live where id = any(v_ids) group by 1, 2 order by 1
  loop
    update pushpop.live set state = 'waiting', open_subtasks = coalesce(open_subtasks, 0) + v_row.revived,
                            deadline = case when state <> 'ready' then deadline end
    where id = v_row.parent_id and (open_subtasks > 0 or state = 'ready')
      and spilled + coalesce(cardinality(steps), 0) = v_row.parent_step;
  end loop;

  for v_row in
    select id, cardinality(steps) as step from pushpop.live where id = any(v_ids) and errors->-1->>'code' = 'SUBTASK_FAILED'
  loop
    select count(*) into v_open from pushpop.live where parent_id = v_row.id and parent_step = v_row.step;
    update pushpop.live set state = 'waiting', open_subtasks = v_open where id = v_row.id and v_open > 0;
  end loop;

  perform pushpop._line_up(v_ids), pushpop._announce(array(select topic from pushpop.live where id = any(v_ids)));
  return coalesce(v_ids, '{}');
end $$;

CREATE FUNCTION pushpop._room(p_topic text, p_limit jsonb, p_count integer) RETURNS integer
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._rouse(p_id bigint, p_name text) RETURNS void
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_topic constant text := (select topic from pushpop.live where id = p_id);
begin
  if v_topic is null then return; end if;
  perform from pushpop.live l where id = p_id and pushpop._waits_for(l, p_name) is true for update skip locked;
  if found then
    perform pushpop._resume(array[p_id], p_name, 'null');
  else
    perform pushpop._keep_signal(p_name, 'null'), pushpop._announce(array[v_topic]);
  end if;
end $$;

CREATE TABLE pushpop.incidents (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    since timestamp with time zone NOT NULL,
    ended_at timestamp with time zone,
    acknowledged_at timestamp with time zone,
    alert bigint NOT NULL,
    escalation bigint,
    escalating boolean DEFAULT false NOT NULL,
    preview boolean NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    step text NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    tenant text,
    level text NOT NULL,
    message text NOT NULL,
    acknowledged_by text,
    CONSTRAINT incidents_level_check CHECK ((level = ANY (ARRAY['warning'::text, 'critical'::text, 'no data'::text])))
);

COMMENT ON TABLE pushpop.incidents IS 'From a firing to its recovery. One that has ended is kept as long as a failed message.';

COMMENT ON COLUMN pushpop.incidents.escalation IS 'the run that escalates it, or did';

COMMENT ON COLUMN pushpop.incidents.escalating IS 'whether that run is still at its `escalate` step';

CREATE FUNCTION pushpop._rouse_escalation(p_incident pushpop.incidents) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  if p_incident.escalating then perform pushpop._rouse(p_incident.escalation, 'pushpop.incident ' || p_incident.id); end if;
end $$;

CREATE FUNCTION pushpop._running(p_topic text) RETURNS integer
    LANGUAGE plpgsql
    AS $$
begin
  return (select count(*) from pushpop.live where topic = p_topic and state = 'pending');
end $$;

CREATE FUNCTION pushpop._running_by_tenant(p_topic text, p_limit jsonb) RETURNS jsonb
    LANGUAGE plpgsql
    AS $$
begin
  if p_limit->'concurrent' is null then return '{}'; end if;
  return (
    select coalesce(jsonb_object_agg(tenant, running) filter (where tenant is not null), '{}')
    from (select tenant, count(*) as running from pushpop.live where topic = p_topic and state = 'pending' group by 1) counted);
end $$;

CREATE FUNCTION pushpop._save(p_ids bigint[], p_leases uuid[], p_ms double precision[], p_positions integer[], p_steps text[], p_states text[]) RETURNS bigint[]
    LANGUAGE sql
    AS $_$ select pushpop._record($1, $2, $3, $4, $5, $6, null, null, null) $_$;

CREATE TABLE pushpop.alerts (
    id bigint NOT NULL,
    serial bigint DEFAULT 0 NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    checked_at timestamp with time zone,
    run bigint,
    due_at timestamp with time zone,
    incident bigint,
    again boolean DEFAULT false NOT NULL,
    preview boolean NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    step text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    tenant text,
    source text,
    state text
)
WITH (fillfactor='70', toast_tuple_target='4000');

COMMENT ON TABLE pushpop.alerts IS 'What each alert keeps between checks. The part that 0.2 knows of is in `memory`.';

COMMENT ON COLUMN pushpop.alerts.serial IS 'raised by each change, so that a verdict on an older memory is refused';

COMMENT ON COLUMN pushpop.alerts.run IS 'the last message that gave it something to judge';

COMMENT ON COLUMN pushpop.alerts.due_at IS 'when a tick is to start a run for it, since data is overdue or a mute has ended';

COMMENT ON COLUMN pushpop.alerts.incident IS 'the one that is open';

COMMENT ON COLUMN pushpop.alerts.again IS 'whether the run at `due_at` repeats the last check';

COMMENT ON COLUMN pushpop.alerts.owner IS 'as `schedule` in `previous`';

COMMENT ON COLUMN pushpop.alerts.source IS 'the job''s file, when a host loaded it from one';

CREATE FUNCTION pushpop._share_memory(p_alert pushpop.alerts, p_seen text, p_value text) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._shared_memory(p_alert pushpop.alerts) RETURNS text
    LANGUAGE plpgsql STABLE
    AS $$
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

CREATE FUNCTION pushpop._shared_turns(p_topic text, p_lane integer, p_priority integer, p_count integer, p_skip text[]) RETURNS text[]
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._signal_run(p_id bigint, p_name text, p_payload json) RETURNS text
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  -- Senders take turns. One that lost a race for the row of `waits` would hold it while the run tries to take its signal.
  perform pg_advisory_xact_lock(hashtext('pushpop sender'), (p_id % 2147483647)::integer);
  if not exists (select from pushpop.live where id = p_id) then return 'ended'; end if;
  if exists (select from pushpop.waits where message_id = p_id and name || '' = p_name and heard_at is not null) then return 'busy'; end if;
  perform from pushpop.live l where id = p_id and pushpop._waits_for(l, p_name) is true for update;
  if found then
    perform pushpop._resume(array[p_id], p_name, p_payload);
    return 'sent';
  end if;
  insert into pushpop.waits as w (message_id, name, since) values (p_id, p_name, pushpop._now())
  on conflict (message_id, name) do update set since = w.since where w.heard_at is null;
  if not found then return 'busy'; end if;
  perform pushpop._hear(array[p_id], p_name, p_payload, pushpop._now(), false);
  return 'sent';
end $$;

CREATE FUNCTION pushpop._start_due_alerts() RETURNS boolean
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_alert pushpop.alerts;
  v_last pushpop.history;
  v_schedule text;
  v_id bigint;
  v_count integer := 0;
begin
  for v_alert in select * from pushpop.alerts where due_at <= pushpop._now() order by due_at limit 500 for update skip locked loop
    v_count := v_count + 1;
    update pushpop.alerts set due_at = null where id = v_alert.id;
    -- A job that only ever runs for tenants, or for run-time schedules, expects no data of its own.
    continue when v_alert.owner = '' and v_alert.checked_at is null
      and not exists (select from pushpop.schedules where declared and name = v_alert.topic)
      and exists (select from pushpop.alerts where topic = v_alert.topic and owner > '');
    continue when pushpop._is_orphan(v_alert.topic, v_alert.owner);

    -- The run's verdict replaces this. Should the run be cancelled, another follows, each after a longer wait.
    update pushpop.alerts set due_at = pushpop._now() + greatest('10 minutes', (pushpop._now() - coalesce(checked_at, created_at)) / 4)
    where id = v_alert.id;
    select * into v_last from pushpop.history where id = v_alert.run and state || '' = 'completed' and v_alert.again;
    v_schedule := case when v_alert.owner >= chr(3) then v_alert.owner end;
    v_id := (pushpop._push(
      array[v_alert.topic],
      array[case when v_last.id is not null then v_last.payload::text
                 else coalesce((select payload::text from pushpop.schedules where not declared and name = v_schedule), 'null') end],
      array[v_last.bytes],
      array[jsonb_strip_nulls(jsonb_build_object('schedule', v_schedule, 'tenant', v_alert.tenant, 'preview', nullif(v_alert.preview, false)))]))[1];
    -- The last check ended at the alert's step, so its steps before that one are this run's too.
    update pushpop.live
    set steps = nullif(v_last.steps[:cardinality(v_last.steps) - 1]::text[], '{}')::json[],
        kept = json_build_object('due', json_build_object('step', v_alert.step, 'again', v_last.id is not null))::text
    where id = v_id;
  end loop;
  return v_count = 500;
end $$;

CREATE FUNCTION pushpop._start_thread(p_name text, p_starter text, p_ts text) RETURNS void
    LANGUAGE sql
    AS $$
  delete from pushpop.threads where name = p_name and starter = p_starter and ts is null and p_ts is null;
  update pushpop.threads set ts = p_ts where name = p_name and ts is null and p_ts is not null;
$$;

CREATE FUNCTION pushpop._step(p_step text, p_attempt integer) RETURNS json
    LANGUAGE sql STABLE
    AS $$ select json_build_object('at', pushpop._now(), 'attempt', p_attempt, 'step', p_step::json) $$;

CREATE FUNCTION pushpop._stop_listening(p_ids bigint[], p_for_good boolean) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_wait pushpop.waits;
begin
  for v_wait in
    with dropped as (
      delete from pushpop.waits where ctid = any(array(
        select ctid from pushpop.waits where message_id = any(p_ids) and (p_for_good or place is null) for update skip locked))
      returning *)
    select * from dropped where alone order by place
  loop
    perform pushpop._keep_signal(v_wait.name, v_wait.payload);
  end loop;
end $$;

CREATE FUNCTION pushpop._summon(p_cap integer, p_another boolean, p_ms double precision) RETURNS bigint
    LANGUAGE plpgsql
    AS $$
declare
  v_id bigint;
begin
  perform pushpop._lock_consumers();
  insert into pushpop.consumers (state, expires_at)
  select 'summoned', pushpop._now() + pushpop._ms(p_ms)
  where (select count(*) from pushpop.consumers where state in ('summoned', 'taking', 'finishing')) < p_cap
    and not exists (select from pushpop.consumers where state = 'summoned' or (state = 'taking' and not p_another))
  returning id into v_id;
  return v_id;
end $$;

CREATE FUNCTION pushpop._suppress(p_address text, p_list text, p_reason text, p_tenant text) RETURNS boolean
    LANGUAGE plpgsql
    AS $$
begin
  insert into pushpop.suppressions (address, list, reason) values (p_address, coalesce(p_list, ''), p_reason) on conflict do nothing;
  if found then
    return pushpop._tell('pushpop.suppressed', json_build_object('to', p_address, 'list', p_list, 'reason', p_reason), p_tenant);
  end if;
  -- A STOP holds only for lists, and a START would lift it.
  update pushpop.suppressions set reason = p_reason
  where address = p_address and list = coalesce(p_list, '') and reason = 'stopped' and p_reason <> 'stopped';
  return case when found then false end;
end $$;

CREATE FUNCTION pushpop._suppressed(p_address text, p_list text) RETURNS text
    LANGUAGE sql STABLE
    AS $$
  select reason from pushpop.suppressions
  where address = p_address and list in ('', p_list) and (reason <> 'stopped' or p_list is not null)
  order by list limit 1
$$;

CREATE FUNCTION pushpop._suspend(p_id bigint, p_lease uuid, p_signals text[], p_until timestamp with time zone, p_subtasks boolean) RETURNS boolean
    LANGUAGE sql
    AS $$
  select pushpop._park(
    p_id, p_lease, p_signals, case when cardinality(p_signals) > 1 then '{}'::timestamptz[] end, p_until, case when p_subtasks then 'any' end, null)
$$;

CREATE FUNCTION pushpop._take_items(p_id bigint, p_payload json) RETURNS json
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
declare
  v_whole constant json := pushpop._with_items(p_id, p_payload);
begin
  delete from pushpop.items where message_id = p_id;
  return v_whole;
end $$;

CREATE FUNCTION pushpop._take_news(p_alert pushpop.alerts, p_run bigint, p_news jsonb, p_response text) RETURNS json
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._take_results(p_results json) RETURNS boolean
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_result record;
  v_row pushpop.deliveries;
  v_was text;
  v_work boolean := false;
  v_signals json[] := '{}';
  v_news json[] := '{}';
begin
  -- Each send's first row is locked too, so that two results which end its wait together cannot each miss the other.
  for v_result in
    select distinct r.id collate "C" as id, locked collate "C" as "to"
    from json_to_recordset(p_results) as r(id text, "to" text),
      unnest(array[r."to", (select recipient from pushpop.deliveries where send = r.id order by recipient limit 1)]) locked
    order by 1, 2
  loop
    perform from pushpop.deliveries where send = v_result.id and recipient = v_result."to" for update;
  end loop;

  for v_result in
    select * from rows from (json_to_recordset(p_results) as (
      id text, "to" text, status text, soft boolean, digits text, suppress text, reason text, code text, "providerId" text)) with ordinality r
    order by "to" collate "C", ordinality
  loop
    select * into v_row from pushpop.deliveries where send = v_result.id and recipient = v_result."to";
    if not found then
      -- The record has gone with its run, and a late complaint still counts.
      if v_result.suppress is not null and not exists (select from pushpop.deliveries where send = v_result.id) then
        v_work := pushpop._suppress(v_result."to", null, v_result.suppress, null) is true or v_work;
      end if;
      continue;
    end if;

    -- The provider's word replaces Pushpop's own: an attempt whose answer was lost has sent it after all.
    v_was := case when v_row.reported_at is null then 'accepted' else v_row.status end;
    continue when not pushpop._replaces(v_was, v_result.status, v_result.soft is true, v_result.digits is not null);
    update pushpop.deliveries
    set status = v_result.status, reason = v_result.reason, code = v_result.code, reported_at = pushpop._now(),
        provider_id = coalesce(v_result."providerId", provider_id), signal = case when v_result.digits is null then signal end
    where send = v_row.send and recipient = v_row.recipient;

    if v_result.suppress is not null then
      v_work := pushpop._suppress(v_row.recipient, null, v_result.suppress, v_row.tenant) is true or v_work;
    end if;
    if v_was in ('accepted', 'delivered') and v_result.status in ('failed', 'bounced', 'suppressed') then
      v_work := pushpop._tell('pushpop.undelivered', json_build_object(
        'id', v_row.send, 'to', v_row.recipient, 'status', v_result.status, 'reason', v_result.reason, 'code', v_result.code,
        'channel', v_row.channel, 'list', v_row.list, 'message', v_row.message_id::text, 'topic', v_row.topic, 'step', v_row.step),
        v_row.tenant) or v_work;
    end if;
    if v_result.digits is not null and v_row.signal is not null then
      v_signals := v_signals || json_build_array(v_row.message_id, v_row.signal, json_build_object('to', v_row.recipient, 'digits', v_result.digits));
    end if;
    if v_row.incident is not null and (v_result.digits is not null or v_row.rung is not null and v_result.status not in ('accepted', 'delivered')) then
      v_news := v_news || json_build_array(v_row.incident, case when v_result.digits is not null then v_row.recipient end);
    end if;
    if v_was = 'accepted' and v_row.waiters is not null
       and not exists (select from pushpop.deliveries where send = v_row.send and status || '' = 'accepted') then
      v_signals := v_signals || array(select json_build_array(id, 'pushpop.delivery ' || v_row.send, null) from unnest(v_row.waiters) id);
    end if;
  end loop;

  -- A key press acknowledges an incident, and an escalation does not wait for someone who was not reached.
  for v_result in select (news->>0)::bigint as id, news->>1 as pressed from unnest(v_news) news order by 1 loop
    if v_result.pressed is not null then
      perform pushpop._acknowledge(v_result.id, v_result.pressed);
    else
      perform pushpop._rouse_escalation(i) from pushpop.incidents i where id = v_result.id;
    end if;
    v_work := true;
  end loop;

  for v_result in select (signal->>0)::bigint as id, signal->>1 as name, signal->2 as payload from unnest(v_signals) signal order by 1 loop
    v_work := pushpop._signal_run(v_result.id, v_result.name, v_result.payload) = 'sent' or v_work;
  end loop;
  return v_work;
end $$;

CREATE FUNCTION pushpop._tell(p_event text, p_payload json, p_tenant text) RETURNS boolean
    LANGUAGE sql
    AS $$
  select cardinality(pushpop._publish(p_event, p_payload::text, null, null, null, null, null, null, null, p_tenant)) > 0
$$;

CREATE FUNCTION pushpop._throttle(p_name text, p_count integer, p_rate integer, p_window_ms double precision) RETURNS double precision
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._turn_due(p_topic text, p_lane integer, p_limit jsonb) RETURNS timestamp with time zone
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION pushpop._turn_priority(p_topic text, p_lane integer, p_below bigint) RETURNS integer
    LANGUAGE plpgsql
    AS $$
begin
  return (select priority from pushpop.turns where topic = p_topic and lane = p_lane and priority < p_below order by priority desc limit 1);
end $$;

CREATE FUNCTION pushpop._unblock(p_topic text) RETURNS void
    LANGUAGE plpgsql
    AS $$
declare
  v_groups text[];
  v_heads bigint[];
begin
  if not pg_try_advisory_xact_lock(hashtext('pushpop groups'), hashtext(p_topic)) then return; end if;
  with taken as (
    delete from pushpop.nudges where ctid = any(array(select ctid from pushpop.nudges where topic = p_topic limit 10000))
    returning group_key)
  select array_agg(distinct group_key) into v_groups from taken;

  v_heads := array(
    select (select case when blocked then id end from pushpop.live where topic = p_topic and group_key = g order by blocked, id limit 1)
    from unnest(v_groups) g);
  update pushpop.live set blocked = false
  where id = any(array(select id from pushpop.live where id = any(v_heads) for update skip locked));
  insert into pushpop.nudges select p_topic, group_key from pushpop.live where id = any(v_heads) and blocked is not false;
  perform pushpop._line_up(v_heads);
end $$;

CREATE FUNCTION pushpop._waiters(p_name text) RETURNS bigint[]
    LANGUAGE plpgsql STABLE
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'on'
    SET jit TO 'off'
    AS $$
begin
  return array(
    select id from pushpop.live where signal = p_name and state = 'waiting'
    union all
    select id from pushpop.live where more_signals @> array[p_name] and more_signals is not null and state = 'waiting');
end $$;

CREATE FUNCTION pushpop._waits_for(p_message pushpop.live, p_name text) RETURNS boolean
    LANGUAGE sql IMMUTABLE
    AS $$ select p_message.state = 'waiting' and p_name = any(p_message.signal || p_message.more_signals) $$;

CREATE FUNCTION pushpop._wake(p_ids bigint[], p_only_retries boolean) RETURNS bigint[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $_$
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
end $_$;

CREATE FUNCTION pushpop._watch(p_ids bigint[], p_afters integer[], p_results boolean[]) RETURNS TABLE(state text, progress text, result text, items text, upto integer, last integer)
    LANGUAGE sql STABLE
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
  select m.state, m.progress::text, m.result::text, page.items, coalesce(page.upto, w.after),
         coalesce((select max(n) from pushpop.output where message_id = w.id), 0)
  from unnest(p_ids, p_afters, p_results) with ordinality w(id, after, with_result, place)
  left join lateral (
    select state, progress, null::json as result from pushpop.live where id = w.id
    union all
    select state, progress, case when w.with_result then result end from pushpop.history where id = w.id) m on true,
  lateral (
    select string_agg('{"value":' || value || ',"attempt":' || attempt || '}', ',' order by n) as items, max(n) as upto
    from (
      select *, lag(total, 1, 0) over (order by n) as before,
             coalesce((select total from pushpop.output where message_id = w.id and n = w.after), 0) as start
      from pushpop.output where message_id = w.id and n > w.after and n <= w.after + 20000) item
    where before < start + 2000000) page
  order by w.place
$$;

CREATE FUNCTION pushpop._watch_send(p_send text, p_waiter bigint) RETURNS json
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
begin
  perform from pushpop.deliveries where send = p_send order by recipient for update;
  update pushpop.deliveries set waiters = waiters || p_waiter
  where send = p_send and status || '' = 'accepted' and silence is null and (p_waiter = any(waiters)) is not true;
  return (
    select coalesce(json_agg(json_build_object(
      'to', recipient, 'status', status, 'reason', reason, 'code', code, 'silence', silence) order by place), '[]')
    from pushpop.deliveries where send = p_send);
end $$;

CREATE FUNCTION pushpop._weight(p_size integer, p_saved_size integer, p_state text, p_kept text) RETURNS integer
    LANGUAGE sql IMMUTABLE
    AS $$ select p_size + p_saved_size + coalesce(octet_length(p_state), 0) + coalesce(octet_length(p_kept), 0) $$;

CREATE FUNCTION pushpop._with_error(p_errors jsonb, p_error jsonb, p_attempt integer) RETURNS jsonb
    LANGUAGE sql STABLE
    AS $$
  select case when p_error is null then p_errors else
    case when jsonb_array_length(p_errors) >= 50 then p_errors - 0 else coalesce(p_errors, '[]') end
    || (jsonb_build_object('attempt', p_attempt) || p_error || jsonb_build_object('at', pushpop._now()))
  end
$$;

CREATE FUNCTION pushpop._with_items(p_id bigint, p_payload json) RETURNS json
    LANGUAGE plpgsql STABLE
    SET enable_seqscan TO 'off'
    AS $$
begin
  return (
    select left(p_payload::text, -1) || ',' || string_agg(item, ',' order by position) || ']'
    from pushpop.items where message_id = p_id);
end $$;

CREATE FUNCTION pushpop._with_work(p_topics text[]) RETURNS integer[]
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
declare
  v_hashes bigint[];
begin
  if cardinality(p_topics) > 2 then
    v_hashes := array(
      with recursive ready(hash) as (
        select min(hashtextextended(topic, 0)) from pushpop.live where state = 'ready' and not blocked and deadline is null and tenant is null
        union all
        select (select min(hashtextextended(topic, 0)) from pushpop.live
                where hashtextextended(topic, 0) > hash and state = 'ready' and not blocked and deadline is null and tenant is null)
        from ready where hash is not null
      ), timed(name) as (
        select min(topic) from pushpop.live where state <> 'ready' or deadline is not null
        union all
        select (select min(topic) from pushpop.live where topic > name and (state <> 'ready' or deadline is not null))
        from timed where name is not null
      ), lined(name) as (
        select min(topic) from pushpop.turns
        union all
        select (select min(topic) from pushpop.turns where topic > name) from lined where name is not null
      ), nudged(name) as (
        select min(topic) from pushpop.nudges
        union all
        select (select min(topic) from pushpop.nudges where topic > name) from nudged where name is not null)
      select hash from ready where hash is not null
      union all
      select hashtextextended(name, 0) from (table timed union all table lined union all table nudged) named where name is not null
      limit 4 * cardinality(p_topics));
  end if;
  if v_hashes is null or cardinality(v_hashes) = 4 * cardinality(p_topics) then
    return array(select generate_subscripts(p_topics, 1));
  end if;
  if v_hashes = '{}' then return '{}'; end if;
  return array(select n from unnest(p_topics) with ordinality t(topic, n) where hashtextextended(topic, 0) = any(v_hashes));
end $$;

CREATE FUNCTION pushpop._write_alerts(p_ids bigint[], p_serials bigint[], p_runs bigint[], p_leases uuid[], p_states text[], p_judged boolean[], p_dues timestamp with time zone[], p_again boolean[], p_news jsonb[], p_responses text[]) RETURNS json
    LANGUAGE plpgsql
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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

CREATE FUNCTION pushpop.complete(id bigint, lease uuid, result json DEFAULT NULL::json) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('completed', array[id], array[lease], array[result::text], null, null);
end $$;

CREATE FUNCTION pushpop.defer(id bigint, lease uuid, delay interval DEFAULT '00:00:00'::interval) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._requeue(true, array[id], array[lease], array[1000 * extract(epoch from delay)::float8], null);
end $$;

CREATE FUNCTION pushpop.discard(id bigint, lease uuid) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('discarded', array[id], array[lease], null, null, null);
end $$;

CREATE FUNCTION pushpop.extend(id bigint, lease uuid, duration interval) RETURNS void
    LANGUAGE plpgsql
    AS $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._renew(array[id], array[lease], array[1000 * extract(epoch from duration)::float8]);
end $$;

CREATE FUNCTION pushpop.pop(topic text, lease interval DEFAULT '00:05:00'::interval) RETURNS SETOF pushpop.popped
    LANGUAGE plpgsql
    AS $$
declare
  v_lease constant uuid := gen_random_uuid();
  v_ms constant float8 := 1000 * extract(epoch from lease);
begin
  if v_ms is null or v_ms <= 0 then raise 'the lease must be longer than zero' using errcode = '22023'; end if;
  -- Set in the transaction of a handler that is being previewed.
  if current_setting('pushpop.preview', true) <> '' then return; end if;
  perform pushpop._expire(topic);
  return query
  select c.id, v_lease, c.payload, c.bytes, c.attempt, pushpop._now() + pushpop._ms(v_ms)
  from pushpop._claim(topic, 0, 1, 1, v_lease, v_ms, 20, null, false) c;
end $$;

CREATE FUNCTION pushpop.prune(max integer DEFAULT 10000) RETURNS integer
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    SET "TimeZone" TO 'UTC'
    AS $$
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

CREATE FUNCTION pushpop.publish(event text, payload bytea, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint[]
    LANGUAGE sql
    AS $_$ select pushpop._publish($1, null, $2, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.publish(event text, payload json, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint[]
    LANGUAGE sql
    AS $_$ select pushpop._publish($1, $2::text, null, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.publish(event text, payload jsonb, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint[]
    LANGUAGE sql
    AS $_$ select pushpop._publish($1, $2::text, null, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.publish(event text, payload text, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint[]
    LANGUAGE sql
    AS $_$ select pushpop._publish($1, $2, null, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.push(topic text, payload bytea, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, null, $2, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.push(topic text, payload json, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.push(topic text, payload jsonb, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.push(topic text, payload text, delay interval DEFAULT NULL::interval, at timestamp with time zone DEFAULT NULL::timestamp with time zone, priority integer DEFAULT NULL::integer, key text DEFAULT NULL::text, group_key text DEFAULT NULL::text, debounce interval DEFAULT NULL::interval, tenant text DEFAULT NULL::text) RETURNS bigint
    LANGUAGE sql
    AS $_$ select pushpop._push_one($1, $2, null, $3, $4, $5, $6, $7, $8, $9) $_$;

CREATE FUNCTION pushpop.signal(name text, payload json DEFAULT 'null'::json) RETURNS integer
    LANGUAGE plpgsql
    SET enable_seqscan TO 'off'
    AS $$
#variable_conflict use_variable
declare
  v_payload constant json := coalesce(payload, 'null');
  v_parked bigint[];
  v_awake bigint[];
begin
  if octet_length(v_payload::text) > 4194304 then
    raise 'the signal''s payload is over the limit of 4 MiB' using errcode = '54000';
  end if;
  -- Set in the transaction of a handler that is being previewed beside real work.
  if current_setting('pushpop.preview', true) = 'on' then return 0; end if;

  v_parked := array(
    select l.id from pushpop.live l where l.id = any((select pushpop._waiters(name))::bigint[]) and pushpop._waits_for(l, name)
    order by l.id for update);
  if cardinality(v_parked) > 0 then perform pushpop._resume(v_parked, name, v_payload); end if;
  v_awake := pushpop._listeners(name, pushpop._now(), v_parked);
  if cardinality(v_awake) > 0 then
    v_awake := array(
      select w.message_id from pushpop.waits w where w.message_id = any(v_awake) and w.name || '' = name and w.heard_at is null
      order by w.message_id for update);
    perform pushpop._hear(v_awake, name, v_payload, pushpop._now(), cardinality(v_parked || v_awake) = 1);
  end if;

  if cardinality(v_parked || v_awake) = 0 then
    perform pushpop._keep_signal(name, v_payload);
  elsif current_setting('transaction_isolation') in ('repeatable read', 'serializable') then
    insert into pushpop.unmatched values (name, pushpop._now(), v_payload::text);
  end if;
  return cardinality(v_parked || v_awake);
end $$;

CREATE TABLE pushpop.alarms (
    at timestamp with time zone NOT NULL
);

ALTER TABLE pushpop.alerts ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME pushpop.alerts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.consumers (
    id bigint NOT NULL,
    state text NOT NULL,
    expires_at timestamp with time zone NOT NULL,
    topics text[],
    preview boolean DEFAULT false NOT NULL,
    name text,
    CONSTRAINT known_state CHECK ((state = ANY (ARRAY['summoned'::text, 'taking'::text, 'finishing'::text, 'working'::text, 'deployed'::text])))
);

ALTER TABLE pushpop.consumers ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME pushpop.consumers_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.deliveries (
    send text NOT NULL COLLATE pg_catalog."C",
    recipient text NOT NULL COLLATE pg_catalog."C",
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    place bigint NOT NULL,
    message_id bigint NOT NULL,
    topic text NOT NULL,
    step text NOT NULL,
    tenant text,
    channel text NOT NULL,
    provider text NOT NULL,
    list text,
    status text NOT NULL,
    reason text,
    code text,
    provider_id text,
    reported_at timestamp with time zone,
    silence text,
    preview boolean NOT NULL,
    signal text,
    waiters bigint[],
    incident bigint,
    rung integer,
    CONSTRAINT deliveries_status_check CHECK ((status = ANY (ARRAY['delivered'::text, 'accepted'::text, 'failed'::text, 'bounced'::text, 'complained'::text, 'suppressed'::text])))
);

COMMENT ON TABLE pushpop.deliveries IS 'One row for each recipient of each send. It goes when its incident does, or else its message.';

COMMENT ON COLUMN pushpop.deliveries.place IS 'orders those of one time';

COMMENT ON COLUMN pushpop.deliveries.reported_at IS 'null until the provider has said that it has the send';

COMMENT ON COLUMN pushpop.deliveries.silence IS 'why no result can come, as a key of `SILENCES`';

COMMENT ON COLUMN pushpop.deliveries.signal IS 'what a key press is yet to send to the message';

COMMENT ON COLUMN pushpop.deliveries.waiters IS 'the messages that wait for the results of the send';

COMMENT ON COLUMN pushpop.deliveries.incident IS 'the one that it tells of';

COMMENT ON COLUMN pushpop.deliveries.rung IS 'for an escalation: how many levels had been told before';

ALTER TABLE pushpop.deliveries ALTER COLUMN place ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME pushpop.deliveries_place_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.functions (
    only_row boolean DEFAULT true NOT NULL,
    revision integer DEFAULT 0 NOT NULL,
    digest text,
    CONSTRAINT functions_only_row_check CHECK (only_row)
);

CREATE TABLE pushpop.grants (
    name text NOT NULL COLLATE pg_catalog."C",
    expires_at timestamp with time zone NOT NULL,
    count integer NOT NULL,
    started_by timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT grants_count_check CHECK ((count > 0))
);

ALTER TABLE ONLY pushpop.grants REPLICA IDENTITY FULL;

CREATE TABLE pushpop.history (
    id bigint NOT NULL,
    created_at timestamp with time zone NOT NULL,
    ended_at timestamp with time zone NOT NULL,
    started_at timestamp with time zone,
    parent_id bigint,
    parent_step integer,
    priority integer NOT NULL,
    attempt integer NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    topic text NOT NULL COLLATE pg_catalog."C",
    payload json,
    bytes bytea,
    result json,
    key text COLLATE pg_catalog."C",
    group_key text COLLATE pg_catalog."C",
    schedule text COLLATE pg_catalog."C",
    slot timestamp with time zone,
    steps json[],
    saved_state text,
    signal text COLLATE pg_catalog."C",
    signal_payload json,
    errors jsonb,
    preview boolean DEFAULT false NOT NULL,
    previewed boolean DEFAULT false NOT NULL,
    progress json,
    tenant text COLLATE pg_catalog."C",
    trace text,
    at_step text,
    kept text,
    replaced boolean DEFAULT false NOT NULL,
    CONSTRAINT failed_with_an_error CHECK (((state <> 'failed'::text) OR (errors IS NOT NULL))),
    CONSTRAINT json_or_bytes CHECK (((payload IS NULL) <> (bytes IS NULL))),
    CONSTRAINT known_state CHECK ((state = ANY (ARRAY['completed'::text, 'discarded'::text, 'failed'::text])))
);

COMMENT ON TABLE pushpop.history IS 'The messages that have ended. Most columns are those of `live`.';

COMMENT ON COLUMN pushpop.history.previewed IS 'no longer used';

CREATE SEQUENCE pushpop.ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER TABLE pushpop.incidents ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME pushpop.incidents_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.items (
    message_id bigint NOT NULL,
    "position" integer NOT NULL,
    item text NOT NULL
);

CREATE TABLE pushpop.keepers (
    id bigint NOT NULL,
    look_at timestamp with time zone NOT NULL
);

CREATE TABLE pushpop.keys (
    topic text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    id bigint NOT NULL,
    kind text
);

CREATE TABLE pushpop.link_key (
    only_row boolean DEFAULT true NOT NULL,
    key bytea NOT NULL,
    CONSTRAINT link_key_only_row_check CHECK (only_row)
);

COMMENT ON TABLE pushpop.link_key IS 'Signs links and the ids of sends. Changing it breaks every unsubscribe link that was ever sent.';

CREATE TABLE pushpop.links (
    message_id bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    signal text NOT NULL,
    payload json NOT NULL,
    label text NOT NULL,
    question text,
    expires_at timestamp with time zone,
    used_at timestamp with time zone
);

COMMENT ON TABLE pushpop.links IS 'What `ctx.link` has made. A link goes when its message does.';

CREATE TABLE pushpop.logs (
    message_id bigint NOT NULL,
    claim integer NOT NULL,
    n integer NOT NULL,
    lease uuid NOT NULL,
    logged_at timestamp with time zone NOT NULL,
    line json NOT NULL
);

CREATE TABLE pushpop.memory (
    topic text NOT NULL COLLATE pg_catalog."C",
    schedule text NOT NULL COLLATE pg_catalog."C",
    step text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    preview boolean NOT NULL,
    value text,
    unowned boolean DEFAULT false NOT NULL
);

CREATE VIEW pushpop.messages AS
 SELECT live.id,
    live.topic,
    live.state,
        CASE
            WHEN (live.state = 'ready'::text) THEN live.ready_at
            ELSE live.deadline
        END AS state_time,
        CASE
            WHEN (NOT live.gathered) THEN live.payload
            ELSE (( SELECT ((("left"((live.payload)::text, '-1'::integer) || ','::text) || string_agg(items.item, ','::text ORDER BY items."position")) || ']'::text)
               FROM pushpop.items
              WHERE (items.message_id = live.id)))::json
        END AS payload,
    live.bytes,
    live.priority,
    live.attempt,
    COALESCE(live.errors, '[]'::jsonb) AS errors,
    NULL::json AS result,
    live.key,
    live.group_key,
    live.parent_id,
    live.created_at,
    live.tenant
   FROM pushpop.live
UNION ALL
 SELECT history.id,
    history.topic,
    history.state,
    history.ended_at AS state_time,
    history.payload,
    history.bytes,
    history.priority,
    history.attempt,
    COALESCE(history.errors, '[]'::jsonb) AS errors,
    history.result,
    history.key,
    history.group_key,
    history.parent_id,
    history.created_at,
    history.tenant
   FROM pushpop.history;

CREATE TABLE pushpop.migrations (
    version integer NOT NULL,
    name text NOT NULL,
    oldest_code integer DEFAULT 1 NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE pushpop.mutes (
    topic text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    until timestamp with time zone NOT NULL
);

COMMENT ON TABLE pushpop.mutes IS 'An empty owner or key stands for any.';

CREATE TABLE pushpop.nudges (
    topic text NOT NULL COLLATE pg_catalog."C",
    group_key text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY pushpop.nudges REPLICA IDENTITY FULL;

CREATE TABLE pushpop.output (
    message_id bigint NOT NULL,
    n integer NOT NULL,
    attempt integer NOT NULL,
    total integer NOT NULL,
    value json NOT NULL
);

CREATE TABLE pushpop.paused (
    topic text NOT NULL COLLATE pg_catalog."C"
);

CREATE TABLE pushpop.previews (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    message_id bigint NOT NULL,
    topic text NOT NULL,
    step text NOT NULL,
    notification json NOT NULL
);

ALTER TABLE pushpop.previews ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME pushpop.previews_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.previous (
    topic text NOT NULL COLLATE pg_catalog."C",
    schedule text NOT NULL COLLATE pg_catalog."C",
    steps json[] NOT NULL
);

COMMENT ON COLUMN pushpop.previous.schedule IS 'whose it is, as `_previous_name` and `_owner` spell that';

CREATE TABLE pushpop.prune_marks (
    topic text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL,
    ended_at timestamp with time zone NOT NULL,
    expires_at timestamp with time zone NOT NULL
);

CREATE TABLE pushpop.release (
    only_row boolean DEFAULT true NOT NULL,
    built_at timestamp with time zone DEFAULT '-infinity'::timestamp with time zone NOT NULL,
    CONSTRAINT release_only_row_check CHECK (only_row)
);

CREATE TABLE pushpop.retention (
    only_row boolean DEFAULT true NOT NULL,
    completed interval DEFAULT '7 days'::interval NOT NULL,
    failed interval DEFAULT '30 days'::interval NOT NULL,
    CONSTRAINT retention_completed_check CHECK ((completed >= '00:00:00'::interval)),
    CONSTRAINT retention_failed_check CHECK ((failed >= '00:00:00'::interval)),
    CONSTRAINT retention_only_row_check CHECK (only_row)
);

CREATE TABLE pushpop.schedules (
    name text NOT NULL COLLATE pg_catalog."C",
    declared boolean NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    source text,
    spec jsonb NOT NULL,
    payload json DEFAULT 'null'::json NOT NULL,
    next_at timestamp with time zone,
    last_at timestamp with time zone,
    last_id bigint,
    peers text[],
    removed_at timestamp with time zone,
    tenant text COLLATE pg_catalog."C"
);

CREATE TABLE pushpop.signals (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    payload json NOT NULL,
    CONSTRAINT signals_name_check CHECK (((octet_length(name) >= 1) AND (octet_length(name) <= 512))),
    CONSTRAINT signals_payload_check CHECK ((octet_length((payload)::text) <= 4194304))
);

ALTER TABLE pushpop.signals ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME pushpop.signals_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.spent (
    token text NOT NULL COLLATE pg_catalog."C",
    answer json,
    expires_at timestamp with time zone NOT NULL
);

CREATE TABLE pushpop.spilled_steps (
    message_id bigint NOT NULL,
    "position" integer NOT NULL,
    step json NOT NULL
);

CREATE TABLE pushpop.subscriptions (
    event text NOT NULL COLLATE pg_catalog."C",
    topic text NOT NULL COLLATE pg_catalog."C",
    declared boolean NOT NULL,
    source text
);

CREATE TABLE pushpop.suppressions (
    address text NOT NULL COLLATE pg_catalog."C",
    list text NOT NULL COLLATE pg_catalog."C",
    reason text NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL
);

COMMENT ON TABLE pushpop.suppressions IS 'The addresses that are not sent to. It is never pruned.';

COMMENT ON COLUMN pushpop.suppressions.list IS 'empty for all';

CREATE TABLE pushpop.tallies (
    minute timestamp with time zone NOT NULL,
    count bigint NOT NULL,
    merged boolean DEFAULT false NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C"
);

ALTER TABLE ONLY pushpop.tallies REPLICA IDENTITY FULL;

CREATE TABLE pushpop.tellings (
    id bigint NOT NULL,
    created_at timestamp with time zone DEFAULT pushpop._now() NOT NULL,
    alert bigint NOT NULL,
    incident bigint NOT NULL,
    message_id bigint NOT NULL,
    ordered boolean NOT NULL,
    holds boolean NOT NULL,
    waits boolean DEFAULT false NOT NULL,
    place text NOT NULL,
    status text NOT NULL,
    message text NOT NULL,
    response text
);

COMMENT ON TABLE pushpop.tellings IS 'Each time that an alert has spoken, with the run that is to tell of it.';

COMMENT ON COLUMN pushpop.tellings.ordered IS 'false where a step of the user''s own has called the alert, and so cannot wait';

COMMENT ON COLUMN pushpop.tellings.holds IS 'whether the alert''s later tellings must wait for this one';

COMMENT ON COLUMN pushpop.tellings.waits IS 'whether its run is to be woken when its turn comes';

COMMENT ON COLUMN pushpop.tellings.place IS 'tells it from the others of its run';

COMMENT ON COLUMN pushpop.tellings.response IS 'kept for as long as the step may run again';

ALTER TABLE pushpop.tellings ALTER COLUMN id ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME pushpop.tellings_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);

CREATE TABLE pushpop.threads (
    name text NOT NULL COLLATE pg_catalog."C",
    ts text,
    starter text NOT NULL,
    touched_at timestamp with time zone NOT NULL
);

COMMENT ON TABLE pushpop.threads IS 'The Slack threads that steps have started.';

COMMENT ON COLUMN pushpop.threads.name IS 'a digest of the channel and the `thread`';

COMMENT ON COLUMN pushpop.threads.ts IS 'Slack''s id for the first message, or null while `starter` is posting that';

CREATE TABLE pushpop.totals (
    count bigint NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C"
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='1000');

ALTER TABLE ONLY pushpop.totals REPLICA IDENTITY FULL;

CREATE TABLE pushpop.turns (
    due_at timestamp with time zone NOT NULL,
    place bigint NOT NULL,
    lane integer NOT NULL,
    priority integer NOT NULL,
    topic text NOT NULL COLLATE pg_catalog."C",
    tenant text NOT NULL COLLATE pg_catalog."C",
    rate text COLLATE pg_catalog."C"
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='1000', autovacuum_vacuum_cost_delay='0', vacuum_index_cleanup='on');

ALTER TABLE ONLY pushpop.turns REPLICA IDENTITY FULL;

CREATE TABLE pushpop.uncounted (
    parent_id bigint NOT NULL,
    ended integer NOT NULL
);

ALTER TABLE ONLY pushpop.uncounted REPLICA IDENTITY FULL;

CREATE TABLE pushpop.unmatched (
    name text NOT NULL COLLATE pg_catalog."C",
    sent_at timestamp with time zone,
    payload text
);

ALTER TABLE ONLY pushpop.unmatched REPLICA IDENTITY FULL;

INSERT INTO pushpop.alerts VALUES (1, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 9, NULL, 1, false, false, 'watch', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"incident":{"level":"critical","reason":"11 is above 10","good":0,"told":"critical","worst":"critical"},"recent":[[1709294400,11,1]],"lines":[["above","critical",10]],"seen":["9 "]}');
INSERT INTO pushpop.alerts VALUES (2, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 29, NULL, 2, false, false, 'later paging', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"incident":{"level":"critical","reason":"1 is above 0","good":0,"told":"critical","worst":"critical"},"recent":[[1709294400,1,1]],"lines":[["above","critical",0]],"seen":["29 "]}');
INSERT INTO pushpop.alerts VALUES (4, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 30, '2024-03-02 12:00:00+00', 3, true, false, 'later muted', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"incident":{"level":"critical","reason":"1 is above 0","good":0,"withheld":true},"recent":[[1709294400,1,1]],"lines":[["above","critical",0]],"seen":["30 "]}');
INSERT INTO pushpop.alerts VALUES (3, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 31, '2024-03-02 12:00:00+00', NULL, false, false, 'later silent', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"recent":[[1709294400,1,0]],"lines":[],"seen":["31 "]}');
INSERT INTO pushpop.alerts VALUES (5, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 34, NULL, 4, false, false, 'later rows', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"incident":{"level":"critical","reason":"2 rows","good":0,"told":"critical","worst":"critical"},"rows":{"known":["a","b"],"gone":[]},"recent":[[1709294400,2,1]],"lines":[],"seen":["34 "]}');
INSERT INTO pushpop.alerts VALUES (6, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 32, NULL, NULL, false, false, 'later unusual', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"learned":{"zone":"UTC","at":1709294400000,"step":3600000,"late":0,"whole":true,"rhythm":{"hour":474804,"mean":100,"count":1,"odd":false,"means":"QswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAQswAQsoAQsgAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","marks":"-------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------------"},"baseline":{"from":474732,"hour":474804,"expected":{"range":[100,102],"middle":100,"weekly":false},"checks":73,"worked":259200000,"day":{"ends":474816,"odd":false},"jitter":{"size":0.011881,"last":0,"today":0,"count":13,"past":[0,0.218]},"tracks":[{"span":1,"average":100,"expected":[100,102],"level":{"past":"QSAAQSGXQSAAQSGXQSAAQSGXf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","reach":{"outer":[10,10.099],"ordinary":[10,10.099],"days":3},"today":[10,10.099504938362077]},"surprise":{"past":"AAAAAAAAAAAAPcvJf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","reach":{"outer":[0,0.099504],"ordinary":[0,0.099504],"days":2},"today":[0,0]}},{"span":12,"average":100.96948633066178,"expected":[100.01225508743002,101.9828314969575],"level":{"past":"QSDEQSDXQSC7QSDWQSDMQSDMf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","reach":{"outer":[10.048,10.052],"ordinary":[10.048,10.052],"days":3},"today":[10.048331107031457,10.052741986723376]},"surprise":{"past":"AAAAAAAAAAAAPAfif8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","reach":{"outer":[0,0.0082936],"ordinary":[0,0.0082936],"days":2},"today":[0,0]}},{"span":48,"average":100.98199156615667,"expected":[100.11390021925978,101.85998826802452],"level":{"past":"QSDHQSDQf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","today":[10.04886275137662,10.051103762853199]},"surprise":{"past":"AAAAAAAAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AAf8AA","today":[0,0]}}]}},"seeded":true,"recent":[[1709294400,100,0,100,102]],"lines":[],"seen":["32 "]}');
INSERT INTO pushpop.alerts VALUES (7, 1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 33, NULL, NULL, false, false, 'later versus', '', 'alert', '', NULL, NULL, '{"heardAt":1709294400000,"trail":[1709200800,101,1709204400,102,1709208000,100,1709211600,101,1709215200,102,1709218800,100,1709222400,101,1709226000,102,1709229600,100,1709233200,101,1709236800,102,1709240400,100,1709244000,101,1709247600,102,1709251200,100,1709254800,101,1709258400,102,1709262000,100,1709265600,101,1709269200,102,1709272800,100,1709276400,101,1709280000,102,1709283600,100,1709287200,101,1709290800,102,1709294400,100],"seeded":true,"recent":[[1709294400,100,0,50,150]],"lines":[],"seen":["33 "]}');

INSERT INTO pushpop.deliveries VALUES ('c5bd1c6761948052d4d6f97a973ccf43', 'ada@example.com', '2024-03-01 12:00:00+00', 1, 9, 'watch', 'ses', NULL, 'email', 'ses', NULL, 'accepted', NULL, NULL, NULL, NULL, 'preview', true, NULL, NULL, 1, NULL);
INSERT INTO pushpop.deliveries VALUES ('16dee665d26cb05decfbc07ed467d543', 'ada@example.com', '2024-03-01 12:00:00+00', 2, 36, 'later tip', 'sendgrid', NULL, 'email', 'sendgrid', 'tips', 'accepted', NULL, NULL, NULL, NULL, 'key', false, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.deliveries VALUES ('1a0f2347fa8f703fe733b45af052fff4', '+18005550100', '2024-03-01 12:00:00+00', 3, 29, 'later paging', 'escalate', NULL, 'sms', 'twilio', NULL, 'accepted', NULL, NULL, NULL, NULL, NULL, false, NULL, NULL, 2, 0);
INSERT INTO pushpop.deliveries VALUES ('051cf34c5ff6357f94dad45b38d05d15', '+18005550101', '2024-03-01 12:00:00+00', 4, 37, 'later text', 'twilio', NULL, 'sms', 'twilio', NULL, 'accepted', NULL, NULL, NULL, NULL, NULL, false, NULL, '{37}', NULL, NULL);

INSERT INTO pushpop.functions VALUES (true, 45, '5613e9be60765f2a5333f51df97d73100dd0ab16bd5bef2d06d0ee41cc0f33f4');

INSERT INTO pushpop.history VALUES (2, '2024-02-20 12:00:00+00', '2024-02-20 12:00:00+00', '2024-02-20 12:00:00+00', 1, 1, 0, 1, 'completed', 'later keeper.subtask', '21', NULL, '42', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (1, '2024-02-20 12:00:00+00', '2024-02-20 12:00:00+00', '2024-02-20 12:00:00+00', NULL, NULL, 0, 1, 'failed', 'later keeper', 'null', NULL, NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-02-20T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"handler\",\"ms\":1,\"subtasks\":1,\"response\":[null]}}"}', NULL, NULL, NULL, '[{"at": "2024-02-20T12:00:00+00:00", "ms": 14, "code": "PERMANENT", "name": "PermanentError", "stack": "PermanentError: not yet\n    at <anonymous> (/app/test/promises/work.ts:109:31)\n    at <anonymous> (/app/src/worker/task.ts:56:74)\n    at AsyncLocalStorage.run (node:async_hooks:346:14)\n    at watch (/app/src/worker/unrun.ts:107:26)\n    at refusingUnrun (/app/src/worker/unrun.ts:89:25)\n    at callHandler (/app/src/worker/commit-with.ts:108:18)\n    at TaskDefinition.perform (/app/src/worker/task.ts:56:26)\n    at process.processTicksAndRejections (node:internal/process/task_queues:95:5)", "attempt": 1, "message": "not yet"}]', false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (3, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'echo', '"done"', NULL, '"done"', 'once', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (4, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'failed', 'broken', 'null', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "ms": 1, "code": "PERMANENT", "name": "PermanentError", "stack": "PermanentError: broken for now\n    at TaskDefinition.handler (/app/test/promises/work.ts:16:39)\n    at <anonymous> (/app/src/worker/task.ts:40:14)\n    at AsyncLocalStorage.run (node:async_hooks:346:14)\n    at watch (/app/src/worker/unrun.ts:107:26)\n    at refusingUnrun (/app/src/worker/unrun.ts:89:25)\n    at callHandler (/app/src/worker/commit-with.ts:108:18)\n    at TaskDefinition.perform (/app/src/worker/task.ts:39:28)\n    at throughMiddleware (/app/src/worker/perform.ts:13:88)\n    at perform (/app/src/worker/perform.ts:43:3)\n    at AsyncResource.runInAsyncScope (node:async_hooks:206:9)", "attempt": 1, "message": "broken for now"}]', false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (10, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', 6, 1, 0, 1, 'completed', 'part', '1', NULL, '10', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (9, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'watch', 'null', NULL, '{"id":"c5bd1c6761948052d4d6f97a973ccf43","messageId":null,"preview":true}', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"count\",\"ms\":0,\"response\":[11]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":41,\"alert\":{\"incident\":\"1\"},\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4,\"level\":5,\"id\":6,\"link\":7},\"firing\",\"watch: 11 is above 10\",11,[\"Date\",\"2024-03-01T12:00:00.000Z\"],\"critical\",\"1\",\"https://app.example.com/_pushpop/l/c7eImlxDA_sqtR4rdDRa\"]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"ses\",\"ms\":9,\"response\":[{\"id\":1,\"messageId\":2,\"preview\":3},\"c5bd1c6761948052d4d6f97a973ccf43\",null,true]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (13, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, 0, 0, 'discarded', 'echo', '"cancelled"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "code": "CANCELLED", "name": "Cancelled", "attempt": 0, "message": "cancelled."}]', false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (21, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'failed', 'later reported', 'null', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "ms": 1, "code": "PERMANENT", "name": "PermanentError", "stack": "PermanentError: for good\n    at TaskDefinition.handler (/app/test/promises/work.ts:50:59)\n    at <anonymous> (/app/src/worker/task.ts:40:14)\n    at AsyncLocalStorage.run (node:async_hooks:346:14)\n    at watch (/app/src/worker/unrun.ts:107:26)\n    at refusingUnrun (/app/src/worker/unrun.ts:89:25)\n    at callHandler (/app/src/worker/commit-with.ts:108:18)\n    at TaskDefinition.perform (/app/src/worker/task.ts:39:28)\n    at throughMiddleware (/app/src/worker/perform.ts:13:88)\n    at perform (/app/src/worker/perform.ts:43:3)\n    at AsyncResource.runInAsyncScope (node:async_hooks:206:9)", "attempt": 1, "message": "for good"}]', false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (30, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later muted', '1', NULL, 'false', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":52,\"alert\":{},\"response\":[false]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (31, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later silent', '1', NULL, 'false', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":397,\"alert\":{},\"response\":[false]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (35, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later post', 'null', NULL, '{"preview":false}', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"slack\",\"ms\":365,\"response\":[{\"preview\":1},false]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (32, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later unusual', '100', NULL, 'false', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":564,\"alert\":{},\"response\":[false]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (33, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later versus', '100', NULL, 'false', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":561,\"alert\":{},\"response\":[false]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (34, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later rows', '["a","b"]', NULL, '{"status":"firing","message":"later rows: 2 new rows","value":2,"since":"2024-03-01T12:00:00.000Z","level":"critical","added":["a","b"],"gone":[],"id":"4","link":"https://app.example.com/_pushpop/l/RAOJAOveSEGLKsmswlDA"}', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":577,\"alert\":{\"incident\":\"4\"},\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4,\"level\":5,\"added\":6,\"gone\":9,\"id\":10,\"link\":11},\"firing\",\"later rows: 2 new rows\",2,[\"Date\",\"2024-03-01T12:00:00.000Z\"],\"critical\",[7,8],\"a\",\"b\",[],\"4\",\"https://app.example.com/_pushpop/l/RAOJAOveSEGLKsmswlDA\"]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);
INSERT INTO pushpop.history VALUES (36, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 0, 1, 'completed', 'later tip', 'null', NULL, '{"id":"16dee665d26cb05decfbc07ed467d543","messageId":"","preview":false}', NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"sendgrid\",\"ms\":532,\"response\":[{\"id\":1,\"messageId\":2,\"preview\":3},\"16dee665d26cb05decfbc07ed467d543\",\"\",false]}}"}', NULL, NULL, NULL, NULL, false, false, NULL, NULL, NULL, NULL, NULL, false);

INSERT INTO pushpop.incidents VALUES (1, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 1, NULL, false, false, 'watch', '', 'alert', '', NULL, 'critical', 'watch: 11 is above 10', NULL);
INSERT INTO pushpop.incidents VALUES (2, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 2, 29, true, false, 'later paging', '', 'alert', '', NULL, 'critical', 'later paging: 1 is above 0', NULL);
INSERT INTO pushpop.incidents VALUES (3, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 4, NULL, false, false, 'later muted', '', 'alert', '', NULL, 'critical', 'later muted: 1 is above 0', NULL);
INSERT INTO pushpop.incidents VALUES (4, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, 5, NULL, false, false, 'later rows', '', 'alert', '', NULL, 'critical', 'later rows: 2 rows', NULL);

INSERT INTO pushpop.items VALUES (42, 2, '"bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb"');
INSERT INTO pushpop.items VALUES (42, 3, '"cccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccc"');

INSERT INTO pushpop.keepers VALUES (1, '2024-03-02 12:00:00+00');

INSERT INTO pushpop.keys VALUES ('echo', 'once', 3, NULL);
INSERT INTO pushpop.keys VALUES ('later long', 'long', 20, 'ended');
INSERT INTO pushpop.keys VALUES ('later batch', 'items', 28, 'collect');
INSERT INTO pushpop.keys VALUES ('later large', 'items', 42, 'collect');

INSERT INTO pushpop.link_key VALUES (true, '\x92a5821d84c6d3a72fd3c34b8d2f3e6f3af5e925557896789b3ca2e10be85f73');

INSERT INTO pushpop.links VALUES (38, '3YCEgEWzzt', 'approve', '"pressed"', 'Confirm', NULL, NULL, NULL);

INSERT INTO pushpop.live VALUES (8, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'waiting', 'approval', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"ask\",\"ms\":0,\"response\":[1]}}"}', NULL, 'approved', NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 1, 36, 'answer', NULL, false);
INSERT INTO pushpop.live VALUES (5, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'ready', 'pages', 'null', NULL, NULL, NULL, NULL, NULL, NULL, '[{"when":1,"big":2,"bytes":3,"tags":6},["Date","1970-01-01T00:00:00.000Z"],["BigInt","1180591620717411303424"],["Buffer",4],[5],"AP8=",["Set",7],"a"]', NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 1, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (11, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, 6, 1, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'part', '2', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (12, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, 6, 1, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'part', '3', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (6, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, 2, 0, 0, 20, 4, 0, false, 'waiting', 'parent', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"handler\",\"ms\":0,\"subtasks\":3,\"response\":[null]}}"}', NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 1, 56, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (7, '2024-03-01 12:00:00+00', '2024-03-01 12:00:10.85216+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 1, 20, 4, 0, false, 'ready', 'halfway', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"first\",\"ms\":0,\"response\":[{\"when\":1,\"big\":2,\"bytes\":3,\"tags\":6},[\"Date\",\"1970-01-01T00:00:00.000Z\"],[\"BigInt\",\"1180591620717411303424\"],[\"Buffer\",4],[5],\"AP8=\",[\"Set\",7],\"a\"]}}"}', NULL, NULL, NULL, '[{"at": "2024-03-01T12:00:00+00:00", "ms": 1, "name": "Error", "step": "second", "delay": 10852, "stack": "Error: not yet\n    at Object.run (/app/test/promises/work.ts:28:34)\n    at <anonymous> (/app/src/jobs/runner.ts:145:78)\n    at AsyncLocalStorage.run (node:async_hooks:346:14)\n    at watch (/app/src/worker/unrun.ts:107:26)\n    at refusingUnrun (/app/src/worker/unrun.ts:89:25)\n    at callHandler (/app/src/worker/commit-with.ts:108:18)\n    at work (/app/src/jobs/runner.ts:145:24)\n    at runSteps (/app/src/jobs/runner.ts:146:82)\n    at process.processTicksAndRejections (node:internal/process/task_queues:95:5)", "attempt": 1, "message": "not yet"}]', false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 1, 184, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (23, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, 20, -1017767306, NULL, 0, 0, NULL, 2, 0, false, 'ready', 'later double', '78', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (14, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 12:05:00+00', '2024-03-01 12:00:00+00', '9408c604-7fdc-47e0-a207-ab167331f0ff', NULL, NULL, NULL, 0, 1, 20, 8, 0, false, 'pending', 'echo', '"leased"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (15, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 9, 0, true, 'ready', 'echo', '"group 1"', NULL, NULL, 'g', NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (16, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 9, 0, true, 'ready', 'echo', '"group 2"', NULL, NULL, 'g', NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (17, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 5, 0, NULL, 8, 0, false, 'ready', 'echo', '"urgent"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (18, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 63, 0, false, 'ready', 'held', '{"text":"NUL \u0000, half \ud83d, 😀","list":[1.5,null,true]}', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (19, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 3, 0, false, 'ready', 'held', NULL, '\x0001ff', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (20, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, 1, 0, 0, 20, 4, 0, false, 'waiting', 'later long', 'null', NULL, 'long', NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"add\",\"ms\":0,\"n\":8,\"response\":[9]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"add\",\"ms\":0,\"n\":9,\"response\":[10]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"add\",\"ms\":0,\"n\":10,\"response\":[11]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"add\",\"ms\":0,\"n\":11,\"response\":[12]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"tell\",\"ms\":0,\"response\":-1}}"}', '[{"openSteps":1},{"0 answer":2,"0 sleep":6,"0 double":9},{"signal":3,"answer":-1,"answered":-1,"wakeAt":-1,"failAt":-1,"begun":4,"parked":5},"go on",13,true,{"state":7,"deferred":5,"wakeAt":8,"begun":4},"[{\"until\":1},[\"Date\",\"2024-03-01T13:00:00.000Z\"]]",1709298000000,{"pending":10,"begun":4},{"name":11,"ms":12,"subtasks":12,"call":5,"response":13,"batch":14},"double",1,-1,-1017767306]', 'go on', NULL, NULL, false, false, 8, NULL, false, NULL, '{"sum":78}', NULL, NULL, NULL, 16, 539, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (22, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 847, 0, false, 'ready', 'later reported.onFailure', '{"id":"21","topic":"later reported","error":{"at": "2024-03-01T12:00:00+00:00", "ms": 1, "code": "PERMANENT", "name": "PermanentError", "stack": "PermanentError: for good\n    at TaskDefinition.handler (/app/test/promises/work.ts:50:59)\n    at <anonymous> (/app/src/worker/task.ts:40:14)\n    at AsyncLocalStorage.run (node:async_hooks:346:14)\n    at watch (/app/src/worker/unrun.ts:107:26)\n    at refusingUnrun (/app/src/worker/unrun.ts:89:25)\n    at callHandler (/app/src/worker/commit-with.ts:108:18)\n    at TaskDefinition.perform (/app/src/worker/task.ts:39:28)\n    at throughMiddleware (/app/src/worker/perform.ts:13:88)\n    at perform (/app/src/worker/perform.ts:43:3)\n    at AsyncResource.runInAsyncScope (node:async_hooks:206:9)", "attempt": 1, "message": "for good"},"payload":null}', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (24, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'later tenants', '0', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, 'a', NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (25, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'later tenants', '1', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, 'a', NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (26, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 1, 0, false, 'ready', 'later tenants', '2', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, 'b', NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (27, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, NULL, NULL, 1, 0, NULL, 11, 0, false, 'ready', 'later tenants', '"set aside"', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, 'c', NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (28, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 3, 0, false, 'ready', 'later batch', '[1]', NULL, 'items', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, 1, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (29, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-02 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 1, 0, false, 'waiting', 'later paging', '1', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":18,\"alert\":{\"incident\":\"2\"},\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4,\"level\":5,\"id\":6,\"link\":7},\"firing\",\"later paging: 1 is above 0\",1,[\"Date\",\"2024-03-01T12:00:00.000Z\"],\"critical\",\"2\",\"https://app.example.com/_pushpop/l/FDFyr6eP8bN7d6clUk0O\"]}}"}', '[{"rung":1,"first":2,"at":3,"owed":4,"retryAt":3,"failures":2},1,0,1709294400000,[]]', 'pushpop.incident 2', NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 5, 282, 'escalate', '{"escalated":[{"incident":"2","place":"escalate","at":0}],"rounds":[["escalate",1]]}', false);
INSERT INTO pushpop.live VALUES (37, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', '2024-03-02 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'waiting', 'later text', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"twilio\",\"ms\":528,\"response\":[{\"id\":1,\"messages\":2,\"preview\":6},\"051cf34c5ff6357f94dad45b38d05d15\",[3],{\"to\":4,\"sid\":5},\"+18005550101\",\"SM1\",false]}}"}', NULL, 'pushpop.delivery 051cf34c5ff6357f94dad45b38d05d15', NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 2, 156, 'delivery', NULL, false);
INSERT INTO pushpop.live VALUES (38, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'waiting', 'later approve', 'null', NULL, NULL, NULL, NULL, NULL, '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"link\",\"ms\":11,\"response\":-1}}"}', NULL, 'approve', NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, 1, 37, 'waitFor', NULL, false);
INSERT INTO pushpop.live VALUES (39, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'ready', 'later both', 'null', NULL, NULL, NULL, NULL, NULL, NULL, '[{"openSteps":1},{"0 left":2,"0 right":6},{"signal":3,"answer":-1,"answered":-1,"wakeAt":-1,"failAt":-1,"begun":4,"parked":5},"left",0,true,{"signal":7,"answer":-1,"answered":-1,"wakeAt":-1,"failAt":-1,"begun":4,"parked":5},"right"]', 'right', '"first"', NULL, false, false, 0, '{right}', false, NULL, NULL, NULL, NULL, NULL, 1, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (40, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, 0, 0, 20, 4, 0, false, 'ready', 'later stream', 'null', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (45, '2024-03-01 12:00:00+00', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 564, 0, false, 'ready', 'later links', '["https://app.example.com/_pushpop/l/w/RdmHFsli47KoeSX1msdshahU_zoakIq-_R_F5wnF","https://app.example.com/_pushpop/l/hMoXO-Hgp2XOTlbe3eeydyZuA8DqMy6LVDU","https://app.example.com/_pushpop/l/x3eMGLVn3ttPv6sNnYEamiy87xstcrDSm2OLRBG7qjOJ","https://app.example.com/_pushpop/hooks/twilio/F2LyoMClAyfX8hMVQjmAkjrGyo7LdULImAUrC5HH5OOvUgPYmSp1V3e47Jl0c9O2Uqycw0_sPs1Q6Q","https://app.example.com/_pushpop/l/3_SufCgfjmicHBCoJk-ySxwR0u-ET02k28ia","https://app.example.com/_pushpop/hooks/twilio/q4ZpetSkz5ax0uL2R6FpFHNZucikzyNKy3-vEvNH0PWHX619-mp5hJx_N3Dum6GlXg7WlZvaejOk4w"]', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, NULL, NULL, NULL, 0, NULL, NULL, false);
INSERT INTO pushpop.live VALUES (42, '2024-03-01 12:00:00+00', '2024-03-01 13:00:00+00', NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 2410, 0, false, 'ready', 'later large', '["aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"]', NULL, 'items', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, false, false, 0, NULL, false, NULL, NULL, NULL, 3, NULL, NULL, 0, NULL, NULL, true);

INSERT INTO pushpop.logs VALUES (20, 1, 1, 'ab9f54f1-92e7-4012-a14f-814da64af49f', '2024-03-01 11:59:59.9997+00', '{"level":"info","message":"added","step":"tell","attempt":1,"fields":{"sum":78}}');

INSERT INTO pushpop.memory VALUES ('watch', '', 'alert', '', false, '[{"baseline":1,"streak":2},null,{"since":3,"runs":4,"saidAt":5},["Date","2024-03-01T12:00:00.000Z"],1,["Date","2024-03-01T12:00:00.000Z"]]', false);
INSERT INTO pushpop.memory VALUES ('later paging', '', 'alert', '', false, '[{"baseline":1,"streak":2},null,{"since":3,"runs":4,"saidAt":5},["Date","2024-03-01T12:00:00.000Z"],1,["Date","2024-03-01T12:00:00.000Z"]]', false);
INSERT INTO pushpop.memory VALUES ('later muted', '', 'alert', '', false, '[{"baseline":1,"streak":2},null,{"since":3,"runs":4},["Date","2024-03-01T12:00:00.000Z"],1]', false);
INSERT INTO pushpop.memory VALUES ('later rows', '', 'alert', '', false, '[{"baseline":1,"streak":2},null,{"since":3,"runs":4,"saidAt":5},["Date","2024-03-01T12:00:00.000Z"],1,["Date","2024-03-01T12:00:00.000Z"]]', false);

INSERT INTO pushpop.migrations VALUES (1, 'messages', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (2, 'push', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (3, 'claim', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (4, 'settle', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (5, 'upkeep', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (6, 'public-functions', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (7, 'jobs', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (8, 'wake-ups', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (9, 'signals', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (10, 'function-revision', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (11, 'no-waiting', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (12, 'previews', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (13, 'function-jobs', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (14, 'tenants', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (15, 'traces', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (16, 'counts', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (17, 'logs', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (18, 'crossings', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (19, 'rounds-and-pruning', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (20, 'sends', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (21, 'alerts', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (22, 'operating', 1, '2027-01-02 06:30:26.663536+00');
INSERT INTO pushpop.migrations VALUES (23, 'output', 1, '2027-01-02 06:30:26.663536+00');

INSERT INTO pushpop.mutes VALUES ('later muted', '', '', '2024-03-02 12:00:00+00');

INSERT INTO pushpop.nudges VALUES ('echo', 'g');

INSERT INTO pushpop.output VALUES (40, 1, 1, 8, '"before"');

INSERT INTO pushpop.paused VALUES ('held');

INSERT INTO pushpop.previews OVERRIDING SYSTEM VALUE VALUES (1, '2024-03-01 12:00:00+00', 9, 'watch', 'ses', '{"kind":"email","from":"app@example.com","to":["ada@example.com"],"cc":[],"bcc":[],"replyTo":[],"subject":"Too many","text":"Look.","attachments":[]}');

INSERT INTO pushpop.previous VALUES ('watch', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"count\",\"ms\":0,\"response\":[11]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":41,\"alert\":{\"incident\":\"1\"},\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4,\"level\":5,\"id\":6,\"link\":7},\"firing\",\"watch: 11 is above 10\",11,[\"Date\",\"2024-03-01T12:00:00.000Z\"],\"critical\",\"1\",\"https://app.example.com/_pushpop/l/c7eImlxDA_sqtR4rdDRa\"]}}","{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"ses\",\"ms\":9,\"response\":[{\"id\":1,\"messageId\":2,\"preview\":3},\"c5bd1c6761948052d4d6f97a973ccf43\",null,true]}}"}');
INSERT INTO pushpop.previous VALUES ('later muted', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":52,\"alert\":{},\"response\":[false]}}"}');
INSERT INTO pushpop.previous VALUES ('later post', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"slack\",\"ms\":365,\"response\":[{\"preview\":1},false]}}"}');
INSERT INTO pushpop.previous VALUES ('later silent', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":397,\"alert\":{},\"response\":[false]}}"}');
INSERT INTO pushpop.previous VALUES ('later rows', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":577,\"alert\":{\"incident\":\"4\"},\"response\":[{\"status\":1,\"message\":2,\"value\":3,\"since\":4,\"level\":5,\"added\":6,\"gone\":9,\"id\":10,\"link\":11},\"firing\",\"later rows: 2 new rows\",2,[\"Date\",\"2024-03-01T12:00:00.000Z\"],\"critical\",[7,8],\"a\",\"b\",[],\"4\",\"https://app.example.com/_pushpop/l/RAOJAOveSEGLKsmswlDA\"]}}"}');
INSERT INTO pushpop.previous VALUES ('later tip', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"sendgrid\",\"ms\":532,\"response\":[{\"id\":1,\"messageId\":2,\"preview\":3},\"16dee665d26cb05decfbc07ed467d543\",\"\",false]}}"}');
INSERT INTO pushpop.previous VALUES ('later unusual', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":564,\"alert\":{},\"response\":[false]}}"}');
INSERT INTO pushpop.previous VALUES ('later versus', '', '{"{\"at\" : \"2024-03-01T12:00:00+00:00\", \"attempt\" : 1, \"step\" : {\"name\":\"alert\",\"ms\":561,\"alert\":{},\"response\":[false]}}"}');

INSERT INTO pushpop.prune_marks VALUES ('later keeper.subtask', 'completed', '2024-02-20 12:00:00.000001+00', '2024-03-02 12:00:00+00');

INSERT INTO pushpop.release VALUES (true, '-infinity');

INSERT INTO pushpop.retention VALUES (true, '876000:00:00', '876000:00:00');

INSERT INTO pushpop.schedules VALUES ('customer 7', false, 'echo', NULL, '{"missed": "latest", "timing": {"tz": "Asia/Tokyo", "every": "1 year"}, "overlap": "skip", "subMinute": false}', '"scheduled"', '2024-12-31 15:00:00+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.schedules VALUES ('watch', true, 'watch', NULL, '{"missed": "latest", "timing": {"every": "1 year"}, "overlap": "skip", "subMinute": false}', 'null', '2025-01-01 00:00:00+00', NULL, NULL, '{echo,part,broken,pages,parent,halfway,approval,kept,watch,listener,"later paging","later muted","later silent","later rows","later unusual","later versus","later post","later tip","later text","later approve","later both","later large","later stream","later keeper","later keeper.subtask"}', NULL, NULL);

INSERT INTO pushpop.signals OVERRIDING SYSTEM VALUE VALUES (1, '2024-03-01 12:00:00+00', 'early', '"kept for later"');

INSERT INTO pushpop.spent VALUES ('a used token', NULL, '2024-03-02 12:00:00+00');

INSERT INTO pushpop.spilled_steps VALUES (20, 1, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"response":[1]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 2, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"n":1,"response":[2]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 3, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"n":2,"response":[3]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 4, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"n":3,"response":[4]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 5, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":2,"n":4,"response":[5]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 6, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"n":5,"response":[6]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 7, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"n":6,"response":[7]}}');
INSERT INTO pushpop.spilled_steps VALUES (20, 8, '{"at" : "2024-03-01T12:00:00+00:00", "attempt" : 1, "step" : {"name":"add","ms":0,"n":7,"response":[8]}}');

INSERT INTO pushpop.subscriptions VALUES ('happened', 'listener', true, NULL);

INSERT INTO pushpop.suppressions VALUES ('bob@example.com', '', 'manual', '2024-03-01 12:00:00+00');

INSERT INTO pushpop.tallies VALUES ('-infinity', 1, true, 'later keeper', 'failed');
INSERT INTO pushpop.tallies VALUES ('-infinity', 1, true, 'later keeper.subtask', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'echo', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'broken', 'failed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'part', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'watch', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'echo', 'discarded');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later reported', 'failed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later muted', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later silent', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later post', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later rows', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later tip', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later versus', 'completed');
INSERT INTO pushpop.tallies VALUES ('2024-03-01 12:00:00+00', 1, false, 'later unusual', 'completed');

INSERT INTO pushpop.tellings VALUES (1, '2024-03-01 12:00:00+00', 1, 1, 9, true, false, false, '', 'firing', 'watch: 11 is above 10', NULL);
INSERT INTO pushpop.tellings VALUES (3, '2024-03-01 12:00:00+00', 5, 4, 34, true, false, false, '', 'firing', 'later rows: 2 new rows', NULL);
INSERT INTO pushpop.tellings VALUES (2, '2024-03-01 12:00:00+00', 2, 2, 29, true, false, false, '', 'firing', 'later paging: 1 is above 0', '[{"status":1,"message":2,"value":3,"since":4,"level":5},"firing","later paging: 1 is above 0",1,["Date","2024-03-01T12:00:00.000Z"],"critical"]');

INSERT INTO pushpop.threads VALUES ('86619850e0d4d1a2b9819fa2dfb8f1644fcf30b7879c270bb4dfe6eab40fcac8', '1700000000.000100', '35 slack', '2024-03-01 12:00:00+00');

INSERT INTO pushpop.totals VALUES (1, 'later keeper');
INSERT INTO pushpop.totals VALUES (1, 'later keeper.subtask');
INSERT INTO pushpop.totals VALUES (1, 'echo');
INSERT INTO pushpop.totals VALUES (1, 'broken');
INSERT INTO pushpop.totals VALUES (1, 'pages');
INSERT INTO pushpop.totals VALUES (1, 'parent');
INSERT INTO pushpop.totals VALUES (1, 'halfway');
INSERT INTO pushpop.totals VALUES (1, 'approval');
INSERT INTO pushpop.totals VALUES (1, 'watch');
INSERT INTO pushpop.totals VALUES (3, 'part');
INSERT INTO pushpop.totals VALUES (1, 'echo');
INSERT INTO pushpop.totals VALUES (1, 'echo');
INSERT INTO pushpop.totals VALUES (3, 'echo');
INSERT INTO pushpop.totals VALUES (2, 'held');
INSERT INTO pushpop.totals VALUES (1, 'later long');
INSERT INTO pushpop.totals VALUES (1, 'later reported');
INSERT INTO pushpop.totals VALUES (1, 'later reported.onFailure');
INSERT INTO pushpop.totals VALUES (1, 'later double');
INSERT INTO pushpop.totals VALUES (1, 'later tenants');
INSERT INTO pushpop.totals VALUES (1, 'later tenants');
INSERT INTO pushpop.totals VALUES (1, 'later tenants');
INSERT INTO pushpop.totals VALUES (1, 'later tenants');
INSERT INTO pushpop.totals VALUES (1, 'later batch');
INSERT INTO pushpop.totals VALUES (1, 'later paging');
INSERT INTO pushpop.totals VALUES (1, 'later muted');
INSERT INTO pushpop.totals VALUES (1, 'later silent');
INSERT INTO pushpop.totals VALUES (1, 'later unusual');
INSERT INTO pushpop.totals VALUES (1, 'later versus');
INSERT INTO pushpop.totals VALUES (1, 'later rows');
INSERT INTO pushpop.totals VALUES (1, 'later post');
INSERT INTO pushpop.totals VALUES (1, 'later tip');
INSERT INTO pushpop.totals VALUES (1, 'later text');
INSERT INTO pushpop.totals VALUES (1, 'later approve');
INSERT INTO pushpop.totals VALUES (1, 'later both');
INSERT INTO pushpop.totals VALUES (1, 'later stream');
INSERT INTO pushpop.totals VALUES (1, 'later large');
INSERT INTO pushpop.totals VALUES (1, 'later links');

INSERT INTO pushpop.turns VALUES ('2024-03-01 12:00:00+00', 24, 0, 0, 'later tenants', 'a', NULL);
INSERT INTO pushpop.turns VALUES ('2024-03-01 12:00:00+00', 25, 0, 0, 'later tenants', 'a', NULL);
INSERT INTO pushpop.turns VALUES ('2024-03-01 12:00:00+00', 26, 0, 0, 'later tenants', 'b', NULL);

INSERT INTO pushpop.unmatched VALUES ('left', NULL, NULL);

INSERT INTO pushpop.waits VALUES (20, 'go on', '2024-03-01 12:00:00+00', NULL, NULL, NULL, NULL, NULL);
INSERT INTO pushpop.waits VALUES (39, 'left', '2024-03-01 12:00:00+00', NULL, '2024-03-01 12:00:00+00', 41, true, '"second"');

SELECT pg_catalog.setval('pushpop.alerts_id_seq', 7, true);

SELECT pg_catalog.setval('pushpop.consumers_id_seq', 1, false);

SELECT pg_catalog.setval('pushpop.deliveries_place_seq', 4, true);

SELECT pg_catalog.setval('pushpop.ids', 45, true);

SELECT pg_catalog.setval('pushpop.incidents_id_seq', 4, true);

SELECT pg_catalog.setval('pushpop.previews_id_seq', 1, true);

SELECT pg_catalog.setval('pushpop.signals_id_seq', 1, true);

SELECT pg_catalog.setval('pushpop.tellings_id_seq', 3, true);

ALTER TABLE ONLY pushpop.alarms
    ADD CONSTRAINT alarms_pkey PRIMARY KEY (at);

ALTER TABLE ONLY pushpop.alerts
    ADD CONSTRAINT alerts_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.consumers
    ADD CONSTRAINT consumers_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (send, recipient);

ALTER TABLE ONLY pushpop.functions
    ADD CONSTRAINT functions_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY pushpop.history
    ADD CONSTRAINT history_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.incidents
    ADD CONSTRAINT incidents_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.items
    ADD CONSTRAINT items_pkey PRIMARY KEY (message_id, "position");

ALTER TABLE ONLY pushpop.keepers
    ADD CONSTRAINT keepers_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.keys
    ADD CONSTRAINT keys_pkey PRIMARY KEY (topic, key);

ALTER TABLE ONLY pushpop.link_key
    ADD CONSTRAINT link_key_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY pushpop.links
    ADD CONSTRAINT links_pkey PRIMARY KEY (message_id, name);

ALTER TABLE ONLY pushpop.live
    ADD CONSTRAINT live_pkey PRIMARY KEY (id) WITH (fillfactor='45');

ALTER TABLE ONLY pushpop.logs
    ADD CONSTRAINT logs_pkey PRIMARY KEY (message_id, claim, lease, n);

ALTER TABLE ONLY pushpop.memory
    ADD CONSTRAINT memory_pkey PRIMARY KEY (topic, schedule, step, key, preview);

ALTER TABLE ONLY pushpop.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY pushpop.mutes
    ADD CONSTRAINT mutes_pkey PRIMARY KEY (topic, owner, key);

ALTER TABLE ONLY pushpop.output
    ADD CONSTRAINT output_pkey PRIMARY KEY (message_id, n);

ALTER TABLE ONLY pushpop.paused
    ADD CONSTRAINT paused_pkey PRIMARY KEY (topic);

ALTER TABLE ONLY pushpop.previews
    ADD CONSTRAINT previews_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.previous
    ADD CONSTRAINT previous_pkey PRIMARY KEY (topic, schedule);

ALTER TABLE ONLY pushpop.prune_marks
    ADD CONSTRAINT prune_marks_pkey PRIMARY KEY (topic, state);

ALTER TABLE ONLY pushpop.release
    ADD CONSTRAINT release_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY pushpop.retention
    ADD CONSTRAINT retention_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY pushpop.schedules
    ADD CONSTRAINT schedules_pkey PRIMARY KEY (declared, name);

ALTER TABLE ONLY pushpop.signals
    ADD CONSTRAINT signals_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.spent
    ADD CONSTRAINT spent_pkey PRIMARY KEY (token);

ALTER TABLE ONLY pushpop.spilled_steps
    ADD CONSTRAINT spilled_steps_pkey PRIMARY KEY (message_id, "position");

ALTER TABLE ONLY pushpop.subscriptions
    ADD CONSTRAINT subscriptions_pkey PRIMARY KEY (event, topic, declared);

ALTER TABLE ONLY pushpop.suppressions
    ADD CONSTRAINT suppressions_pkey PRIMARY KEY (address, list);

ALTER TABLE ONLY pushpop.tellings
    ADD CONSTRAINT tellings_pkey PRIMARY KEY (id);

ALTER TABLE ONLY pushpop.threads
    ADD CONSTRAINT threads_pkey PRIMARY KEY (name);

ALTER TABLE ONLY pushpop.waits
    ADD CONSTRAINT waits_pkey PRIMARY KEY (message_id, name);

CREATE UNIQUE INDEX alerts_by_name ON pushpop.alerts USING btree (topic, owner, step, key, preview);

CREATE INDEX alerts_due ON pushpop.alerts USING btree (due_at) WHERE (due_at IS NOT NULL);

CREATE INDEX deliveries_by_incident ON pushpop.deliveries USING btree (incident, place) WHERE (incident IS NOT NULL);

CREATE INDEX deliveries_by_message ON pushpop.deliveries USING btree (message_id);

CREATE INDEX deliveries_by_recipient ON pushpop.deliveries USING btree (((recipient || ''::text)), created_at, place);

COMMENT ON INDEX pushpop.deliveries_by_recipient IS 'It is spelled so that only a search by recipient takes it. See sql/README.md.';

CREATE INDEX deliveries_by_status ON pushpop.deliveries USING btree (status, created_at, place);

CREATE INDEX deliveries_by_time ON pushpop.deliveries USING btree (created_at, place);

CREATE INDEX grants_by_name ON pushpop.grants USING btree (name, expires_at);

CREATE INDEX history_by_topic ON pushpop.history USING btree (topic, state, ended_at, id) WITH (deduplicate_items=off);

CREATE INDEX history_parent ON pushpop.history USING btree (parent_id, parent_step, id) WHERE (parent_id IS NOT NULL);

CREATE INDEX incidents_by_alert ON pushpop.incidents USING btree (alert, created_at, id);

CREATE INDEX incidents_by_end ON pushpop.incidents USING btree (ended_at);

CREATE INDEX incidents_by_time ON pushpop.incidents USING btree (created_at, id);

CREATE INDEX incidents_by_topic ON pushpop.incidents USING btree (topic, created_at, id);

CREATE INDEX keepers_due ON pushpop.keepers USING btree (look_at);

CREATE INDEX live_deadline ON pushpop.live USING btree (topic, state, deadline) WHERE ((state <> 'ready'::text) OR (deadline IS NOT NULL));

CREATE INDEX live_group ON pushpop.live USING btree (topic, group_key, blocked, id) WHERE (group_key IS NOT NULL);

CREATE INDEX live_more_signals ON pushpop.live USING gin (more_signals) WITH (fastupdate=off) WHERE ((more_signals IS NOT NULL) AND (state = 'waiting'::text));

CREATE INDEX live_others ON pushpop.live USING btree (topic, ready_at) WHERE ((state = 'ready'::text) AND COALESCE((blocked OR (tenant IS NOT NULL) OR (priority <> 0) OR (lane <> 0)), false));

CREATE INDEX live_parent ON pushpop.live USING btree (parent_id, parent_step) WHERE (parent_id IS NOT NULL);

CREATE INDEX live_ready ON pushpop.live USING btree (hashtextextended(topic, (0)::bigint), lane, priority DESC, ready_at, id) WITH (deduplicate_items=off) WHERE ((state = 'ready'::text) AND (NOT blocked) AND (deadline IS NULL) AND (tenant IS NULL));

CREATE INDEX live_ready_by_tenant ON pushpop.live USING btree (tenant, topic, lane, priority, ready_at, id) WITH (deduplicate_items=off) WHERE ((state = 'ready'::text) AND (NOT blocked) AND (deadline IS NULL) AND (tenant IS NOT NULL));

CREATE INDEX live_reserved ON pushpop.live USING btree (lane) WHERE (lane <> 0);

CREATE INDEX live_signal ON pushpop.live USING btree (signal) WHERE ((signal IS NOT NULL) AND (state = 'waiting'::text));

CREATE INDEX live_with_errors ON pushpop.live USING btree (topic, id) WHERE (errors IS NOT NULL);

CREATE INDEX nudges_by_topic ON pushpop.nudges USING btree (topic);

CREATE UNIQUE INDEX one_head_for_each_group ON pushpop.live USING btree (topic, group_key) WHERE ((group_key IS NOT NULL) AND (NOT blocked));

CREATE INDEX previews_by_message ON pushpop.previews USING btree (message_id);

CREATE INDEX previews_by_time ON pushpop.previews USING btree (created_at);

CREATE INDEX schedules_by_time ON pushpop.schedules USING btree (next_at);

CREATE INDEX signals_by_name ON pushpop.signals USING btree (name, id);

CREATE INDEX signals_by_time ON pushpop.signals USING btree (created_at);

CREATE INDEX suppressions_by_time ON pushpop.suppressions USING btree (created_at, address, list);

CREATE INDEX tellings_by_incident ON pushpop.tellings USING btree (incident, id);

CREATE INDEX tellings_by_message ON pushpop.tellings USING btree (message_id);

CREATE INDEX tellings_in_line ON pushpop.tellings USING btree (alert, id) WHERE holds;

CREATE INDEX threads_by_time ON pushpop.threads USING btree (touched_at);

CREATE INDEX turns_by_tenant ON pushpop.turns USING btree (tenant, ((topic || ''::text)), ((lane + 0)), ((priority + 0)));

CREATE INDEX turns_in_order ON pushpop.turns USING btree (topic, lane, priority DESC, due_at, place);

COMMENT ON INDEX pushpop.turns_in_order IS 'The three indexes of this table spell the topic in three ways. See sql/README.md.';

CREATE INDEX turns_put_off ON pushpop.turns USING btree (((''::text || topic)), rate) WHERE (rate IS NOT NULL);

CREATE INDEX waits_by_name ON pushpop.waits USING btree (name, heard_at);

CREATE TRIGGER forget_logs AFTER DELETE ON pushpop.history REFERENCING OLD TABLE AS gone FOR EACH STATEMENT EXECUTE FUNCTION pushpop._forget_logs();
