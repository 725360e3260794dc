-- A note on the `set` lines of this and later functions. `live` goes from empty to huge and back between two runs of
-- ANALYZE, so its statistics cannot be trusted. Each statement is written so that one index alone can serve it, with no
-- join for the planner to reorder, and the settings take the other choices away.

-- Gives the id that the key stands for. That is `p_id` unless an earlier message has not started, and takes this payload.
create function pushpop._debounce(p_id bigint, p_topic text, p_payload text, p_bytes bytea, p_options jsonb)
returns bigint language plpgsql as $$
declare
  v_id bigint;
begin
  insert into pushpop.keys as k values (p_topic, p_options->>'key', p_id)
  on conflict (topic, key) do update set id = k.id
  returning id into v_id;

  update pushpop.live
  set payload = p_payload::json, bytes = p_bytes, size = coalesce(octet_length(p_payload), octet_length(p_bytes)),
      ready_at = pushpop._now() + pushpop._ms((p_options->>'debounce')::float8)
  where id = v_id and started_at is null;
  if found then return v_id; end if;

  update pushpop.keys set id = p_id where topic = p_topic and key = p_options->>'key';
  return p_id;
end $$;

-- Pushes messages, given as parallel arrays, and returns their ids in order. One topic stands for all of them, and an
-- array that no message needs may be null. Options: delay and debounce (ms), at, priority, key, group, schedule, slot, step.
create function pushpop._push(
  p_topics text[], p_payloads text[], p_bytes bytea[], p_options jsonb[],
  p_lane integer default 0, p_parent bigint default null, p_parent_step integer default null
) returns bigint[] language plpgsql
set plan_cache_mode = force_generic_plan set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
declare
  v_count constant integer := cardinality(p_payloads);
  v_new bigint[];
  v_ids bigint[];
  v_keyed boolean;
  v_debounced boolean;
  v_inserted integer;
begin
  select bool_or(o ? 'key'), bool_or(o ? 'debounce') into v_keyed, v_debounced from unnest(p_options) o;

  -- A debounced message may replace one from earlier in this same call, so these go in one at a time.
  if v_debounced and v_count > 1 then
    return array(
      select (pushpop._push(array[coalesce(m.topic, p_topics[1])], array[m.payload], array[m.bytes], array[m.options],
                            p_lane, p_parent, p_parent_step))[1]
      from unnest(p_topics, p_payloads, p_bytes, p_options) m(topic, payload, bytes, options));
  end if;

  v_new := array(select nextval('pushpop.ids') from generate_series(1, v_count));
  if v_debounced then
    v_ids := array[pushpop._debounce(v_new[1], p_topics[1], p_payloads[1], p_bytes[1], p_options[1])];
  elsif v_keyed then
    -- In key order, so that two overlapping pushes cannot deadlock. The update only locks the key against pruning.
    insert into pushpop.keys as k
    select distinct on (1, 2) coalesce(m.topic, p_topics[1]), m.options->>'key', m.id
    from unnest(p_topics, p_options, v_new) m(topic, options, id)
    where m.options ? 'key'
    order by 1, 2, 3
    on conflict (topic, key) do update set id = k.id where false;

    v_ids := array(
      select coalesce(
        (select k.id from pushpop.keys k where k.topic = coalesce(m.topic, p_topics[1]) and k.key = m.options->>'key'),
        m.id)
      from unnest(p_topics, p_options, v_new) m(topic, options, id));
  else
    v_ids := v_new;
  end if;

  insert into pushpop.live (
    id, created_at, ready_at, topic, payload, bytes, size, priority, key, group_key, blocked,
    schedule, slot, steps, lane, parent_id, parent_step)
  select m.id, pushpop._now(),
         coalesce((m.options->>'at')::timestamptz,
                  pushpop._now() + pushpop._ms(coalesce(m.options->>'delay', m.options->>'debounce')::float8),
                  pushpop._now()),
         coalesce(m.topic, p_topics[1]), m.payload::json, m.bytes, coalesce(octet_length(m.payload), octet_length(m.bytes)),
         coalesce((m.options->>'priority')::integer, 0), m.options->>'key', m.options->>'group', m.options->>'group' is not null,
         m.options->>'schedule', (m.options->>'slot')::timestamptz,
         case when m.options ? 'step' then array[pushpop._step(m.options->>'step', 1)] end,
         p_lane, p_parent, p_parent_step
  from unnest(v_new, v_ids, p_topics, p_payloads, p_bytes, p_options) m(id, final_id, topic, payload, bytes, options)
  where m.id = m.final_id;
  get diagnostics v_inserted = row_count;

  if p_options is not null then
    insert into pushpop.nudges
    select distinct coalesce(m.topic, p_topics[1]), m.options->>'group'
    from unnest(p_topics, p_options) m(topic, options)
    where m.options ? 'group';
  end if;

  if p_parent is not null then
    update pushpop.live set open_subtasks = coalesce(open_subtasks, 0) + v_inserted where id = p_parent;
  end if;

  perform pushpop._announce(p_topics);
  return v_ids;
end $$;

-- Tells listening workers, at commit, to look at these topics.
create function pushpop._announce(p_topics text[]) returns void language plpgsql as $$
begin
  perform pg_notify('pushpop', topic) from (select distinct unnest(p_topics) as topic) t;
end $$;

create function pushpop._step(p_step text, p_attempt integer) returns json
language sql stable as $$ select json_build_object('at', pushpop._now(), 'attempt', p_attempt, 'step', p_step::json) $$;
