-- Wait for a signal: pending -> waiting, and -> ready when it comes.
--
-- A signal may be sent in a long transaction, or one with an old snapshot, so it and a wait can miss each other. Each
-- therefore leaves its name in `unmatched`. Whichever commits last has that row read when both can be seen.
--
-- A parked message is handed its signal on its own row. One that is awake cannot be, since the sender's transaction
-- would hold up its worker's writes. It listens instead (see listen.sql), and takes what it has heard later.

-- Parks a message until the first of some signals, a time, or the end of 'any' or 'all' of its subtasks. It takes the
-- oldest signal that it has heard or that is kept, if there is one. With `p_untils`, the time-outs of `p_signals`, it
-- goes on listening for them once it is woken. It uses no attempt, and gives false if the lease is lost.
create or replace function pushpop._park(
  p_id bigint, p_lease uuid, p_signals text[], p_untils timestamptz[], p_until timestamptz, p_subtasks text, p_step text
) returns boolean language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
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

-- `_park`, as 0.2 calls it for a chain and for a function.
create or replace function pushpop._await_signal(p_id bigint, p_lease uuid, p_name text, p_timeout float8) returns boolean
language sql as $$ select pushpop._park(p_id, p_lease, array[p_name], null, pushpop._now() + pushpop._ms(p_timeout), null, null) $$;

create or replace function pushpop._suspend(p_id bigint, p_lease uuid, p_signals text[], p_until timestamptz, p_subtasks boolean)
returns boolean language sql as $$
  select pushpop._park(
    p_id, p_lease, p_signals, case when cardinality(p_signals) > 1 then '{}'::timestamptz[] end, p_until, case when p_subtasks then 'any' end, null)
$$;

-- The messages that wait for a signal. Whoever locks them checks `_waits_for` again.
create or replace function pushpop._waiters(p_name text) returns bigint[] language plpgsql stable
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = on set jit = off
as $$
begin
  return array(
    select id from pushpop.live where signal = p_name and state = 'waiting'
    union all
    select id from pushpop.live where more_signals @> array[p_name] and more_signals is not null and state = 'waiting');
end $$;

create or replace function pushpop._waits_for(p_message pushpop.live, p_name text) returns boolean
language sql immutable as $$ select p_message.state = 'waiting' and p_name = any(p_message.signal || p_message.more_signals) $$;

-- Readies waiting messages, which the caller has locked, with a signal's payload.
create or replace function pushpop._resume(p_ids bigint[], p_name text, p_payload json) returns void language plpgsql as $$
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

-- Keeps a signal for the next run that waits for it.
create or replace function pushpop._keep_signal(p_name text, p_payload json) returns void language plpgsql as $$
begin
  loop
    insert into pushpop.signals (name, payload) values (p_name, p_payload) on conflict do nothing;
    exit when found;
    perform pushpop._advance_sequences();
  end loop;
  insert into pushpop.unmatched values (p_name);
end $$;

-- Resumes every run that waits for `name`, and returns how many. With none, the signal is kept.
create or replace function pushpop.signal(name text, payload json default 'null') returns integer language plpgsql
set enable_seqscan = off
as $$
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

-- Sends a signal to one message, which has it whenever it comes to wait for it. No other run can take it. Gives 'sent',
-- 'ended', or 'busy' if the message has yet to take an earlier signal of this name.
create or replace function pushpop._signal_run(p_id bigint, p_name text, p_payload json) returns text language plpgsql
set enable_seqscan = off
as $$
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

-- Gives signals to the waiting runs that their senders could not see. What is locked is left for the next poll.
create or replace function pushpop._match_signals() returns void language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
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
