-- The queue for other languages: thin wrappers over the transitions that the TypeScript client uses.

create function pushpop._push_one(
  p_topic text, p_payload text, p_bytes bytea, p_delay interval, p_at timestamptz, p_priority integer,
  p_key text, p_group text, p_debounce interval
) returns bigint language plpgsql as $$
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
  if greatest(octet_length(p_topic), octet_length(p_key), octet_length(p_group)) > 512 then
    raise 'the topic, key or group is over the limit of 512 bytes' using errcode = '54000';
  end if;
  -- The \u escapes are replaced first, because jsonb refuses some that a payload may hold.
  if octet_length(p_payload) - octet_length(translate(p_payload, '[{', '')) > 200 then
    if replace(p_payload, '\u', '\n')::jsonb @? 'strict $.**{200} ? (@.type() == "object" || @.type() == "array")' then
      raise 'the payload is nested over the limit of 200 deep' using errcode = '54000';
    end if;
  end if;

  return (pushpop._push(array[p_topic], array[p_payload], array[p_bytes], array[jsonb_strip_nulls(jsonb_build_object(
    'at', coalesce(p_at, pushpop._now() + p_delay), 'priority', p_priority, 'key', p_key, 'group', p_group,
    'debounce', 1000 * extract(epoch from p_debounce)))]))[1];
end $$;

-- One `push` for each type of payload. A literal or an untyped parameter picks the first, and is read as JSON.
create function pushpop.push(
  topic text, payload text, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null
) returns bigint language sql as $$ select pushpop._push_one($1, $2, null, $3, $4, $5, $6, $7, $8) $$;

create function pushpop.push(
  topic text, payload json, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null
) returns bigint language sql as $$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8) $$;

create function pushpop.push(
  topic text, payload jsonb, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null
) returns bigint language sql as $$ select pushpop._push_one($1, $2::text, null, $3, $4, $5, $6, $7, $8) $$;

create function pushpop.push(
  topic text, payload bytea, delay interval default null, at timestamptz default null, priority integer default null,
  key text default null, group_key text default null, debounce interval default null
) returns bigint language sql as $$ select pushpop._push_one($1, null, $2, $3, $4, $5, $6, $7, $8) $$;

create type pushpop.popped as (id bigint, lease uuid, payload json, bytes bytea, attempt integer, deadline timestamptz);

create function pushpop.pop(topic text, lease interval default '5 minutes') returns setof pushpop.popped
language plpgsql as $$
declare
  v_lease constant uuid := gen_random_uuid();
  v_ms constant float8 := 1000 * extract(epoch from lease);
begin
  if v_ms is null or v_ms <= 0 then raise 'the lease must be longer than zero' using errcode = '22023'; end if;
  perform pushpop._expire(topic);
  return query
  select c.id, v_lease, c.payload, c.bytes, c.attempt, pushpop._now() + pushpop._ms(v_ms)
  from pushpop._claim(topic, 0, 1, 1, v_lease, v_ms, 20, null, false) c;
end $$;

-- Locks the message for its holder, or raises PP001, which also rolls back the caller's own writes.
create function pushpop._hold(p_id bigint, p_lease uuid) returns void language plpgsql set enable_seqscan = off as $$
begin
  perform from pushpop.live where id = p_id and lease = p_lease for update;
  if not found then
    raise 'message % is no longer leased to this consumer', p_id
      using errcode = 'PP001', hint = 'The lease ran out, or the message has ended.';
  end if;
end $$;

create function pushpop.complete(id bigint, lease uuid, result json default null) returns void language plpgsql as $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('completed', array[id], array[lease], array[result::text], null, null);
end $$;

create function pushpop.discard(id bigint, lease uuid) returns void language plpgsql as $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._end('discarded', array[id], array[lease], null, null, null);
end $$;

create function pushpop.defer(id bigint, lease uuid, delay interval default '0') returns void language plpgsql as $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._requeue(true, array[id], array[lease], array[1000 * extract(epoch from delay)::float8], null);
end $$;

create function pushpop.extend(id bigint, lease uuid, duration interval) returns void language plpgsql as $$
begin
  perform pushpop._hold(id, lease);
  perform pushpop._renew(array[id], array[lease], array[1000 * extract(epoch from duration)::float8]);
end $$;
