-- Push: a new message becomes ready.

create or replace function pushpop._refuse_key(p_key text) returns bigint language plpgsql as $$
begin
  raise 'the key "%" is in use by both collect and push in this topic. Give each its own keys.', p_key using errcode = 'PP002';
end $$;

-- Adds the one item of the array `p_items` to a batch that has not started. False if that is full, which makes it ready.
-- Only a small payload is rewritten. Further items go to the table `items`.
create or replace function pushpop._collect(p_id bigint, p_items text, p_size integer) returns boolean language plpgsql as $$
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

-- For `debounce`, `replace` and `collect`: gives the id that the key stands for. That is `p_id` unless an earlier message has not
-- started, and takes this payload. A claim at the same instant either has the row first, or passes over it.
create or replace function pushpop._debounce(p_id bigint, p_topic text, p_payload text, p_bytes bytea, p_options jsonb)
returns bigint language plpgsql as $$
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

create or replace function pushpop._ready_at(p_options jsonb) returns timestamptz language sql stable as $$
  select coalesce(
    (p_options->>'at')::timestamptz,
    pushpop._now() + least(coalesce(p_options->>'delay', p_options->>'debounce', p_options->>'collect')::float8,
                           (p_options->>'max')::float8) * interval '1 millisecond',
    pushpop._now())
$$;

-- Pushes messages, given as parallel arrays, and returns their ids in order. One topic stands for all of them, and an
-- array that no message needs may be null. Bytes count only where there is no payload.
-- Options: delay, debounce with max, collect with size (times in ms), at, priority, key, keyUntil, replace, group, tenant,
-- schedule, slot, step, id, preview, trace, and batch, which stands in for `p_parent_step`.
create or replace function pushpop._push(
  p_topics text[], p_payloads text[], p_bytes bytea[], p_options jsonb[],
  p_lane integer default 0, p_parent bigint default null, p_parent_step integer default null
) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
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

-- `_push` for one JSON message with no options. That is most pushes, and the general way costs several times as much.
create or replace function pushpop._push_plain(p_topic text, p_payload text) returns bigint language plpgsql
set enable_seqscan = off
as $$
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

create or replace function pushpop._push_one(
  p_topic text, p_payload text, p_bytes bytea, p_delay interval, p_at timestamptz, p_priority integer,
  p_key text, p_group text, p_debounce interval, p_tenant text default null
) returns bigint language plpgsql as $$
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
end $$;

-- One `push` for each type of payload. A literal or an untyped parameter picks the first, and is read as JSON.
create or replace function pushpop.push(
  topic text, payload text, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null, tenant text default null
) returns bigint language sql as $$ select pushpop._push_one($1, $2, null, $3, $4, $5, $6, $7, $8, $9) $$;

create or replace function pushpop.push(
  topic text, payload json, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null, tenant text default null
) returns bigint language sql as $$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8, $9) $$;

create or replace function pushpop.push(
  topic text, payload jsonb, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null, tenant text default null
) returns bigint language sql as $$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8, $9) $$;

create or replace function pushpop.push(
  topic text, payload bytea, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null, tenant text default null
) returns bigint language sql as $$ select pushpop._push_one($1, null, $2, $3, $4, $5, $6, $7, $8, $9) $$;
