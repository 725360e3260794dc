-- A message is one row: in `live` until it ends, then in `history`. That keeps the table that workers search small.
-- Tables, and functions whose names begin with `_`, are private. docs/sql.md lists what is public.

-- Every time comes from here. `pushpop/testing` replaces it, in a database of its own, to move the clock.
create function pushpop._now() returns timestamptz
language sql stable parallel safe as $$ select statement_timestamp() $$;

create sequence pushpop.ids;

create table pushpop.live (
  id            bigint primary key with (fillfactor = 45),  -- a claim adds a second entry, which then splits no page
  created_at    timestamptz not null,
  ready_at      timestamptz not null,  -- kept while leased, so a message that is handed back keeps its place
  deadline      timestamptz,           -- of the lease, or of the wait
  started_at    timestamptz,           -- the first claim
  lease         uuid,                  -- one value for each claim, shared by the messages that it took
  parent_id     bigint,
  parent_step   integer,               -- how many steps the parent had saved when it made this subtask
  open_subtasks integer,
  priority      integer not null,
  attempt       integer not null default 0,
  max_attempts  integer,               -- set by each claim, so that whoever finds the lease expired can apply it
  size          integer not null,      -- of the payload, so that a claim can be bounded in bytes
  lane          integer not null default 0,  -- other than 0: reserved for one `jobs:run_once` command
  blocked       boolean not null default false,  -- behind another message of its group
  state         text collate "C" not null default 'ready',
  topic         text collate "C" not null,
  payload       json,                  -- json, as jsonb refuses NUL and lone surrogates, and reorders keys
  bytes         bytea,
  key           text collate "C",
  group_key     text collate "C",
  schedule      text collate "C",     -- the name of the schedule, if it was made at run time
  slot          timestamptz,
  steps         json[],
  saved_state   text,
  signal        text collate "C",     -- what the current step waits, or has waited, for
  signal_payload json,                -- null until that signal comes, and so after a time-out
  errors        jsonb,

  constraint known_state check (state in ('ready', 'pending', 'waiting')),
  constraint leased_when_pending check ((state = 'pending') = (lease is not null)),
  constraint deadline_fits_state check (state = 'waiting' or (state = 'pending') = (deadline is not null)),
  constraint waits_for_something check (state <> 'waiting' or signal is not null or coalesce(open_subtasks, 0) > 0),
  constraint json_or_bytes check ((payload is null) <> (bytes is null)),
  constraint counts_not_negative check (attempt >= 0 and open_subtasks >= 0),
  constraint blocked_only_in_a_group check (not blocked or (group_key is not null and state <> 'pending')),
  constraint ready_time_is_finite check (isfinite(ready_at)),
  constraint payload_at_most_4_mib check (size <= 4194304),
  constraint topic_1_to_512_bytes check (octet_length(topic) between 1 and 512),
  constraint key_1_to_512_bytes check (octet_length(key) between 1 and 512),
  constraint group_1_to_512_bytes check (octet_length(group_key) between 1 and 512)
) with (
  -- Each message leaves two dead rows, which claims step over until they are vacuumed. So that happens at every
  -- chance, however large the backlog is beside them, and at full speed.
  autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0,
  vacuum_index_cleanup = on
);

-- The topic's hash keeps every column at a fixed place, which makes a push cheaper. Queries check the topic too.
-- An index that ends in the id has nothing to deduplicate, and would try before each page split.
create index live_ready on pushpop.live (hashtextextended(topic, 0), lane, priority desc, ready_at, id)
  with (deduplicate_items = off) where state = 'ready' and not blocked;
create index live_deadline on pushpop.live (topic, state, deadline) where state <> 'ready';
create index live_parent on pushpop.live (parent_id, parent_step) where parent_id is not null;
create index live_group on pushpop.live (topic, group_key, blocked, id) where group_key is not null;
create unique index one_head_for_each_group on pushpop.live (topic, group_key) where group_key is not null and not blocked;
create index live_signal on pushpop.live (signal) where signal is not null and state = 'waiting';
create index live_reserved on pushpop.live (lane) where lane <> 0;

create table pushpop.history (
  id          bigint primary key,
  created_at  timestamptz not null,
  ended_at    timestamptz not null,
  started_at  timestamptz,
  parent_id   bigint,
  parent_step integer,
  priority    integer not null,
  attempt     integer not null,
  state       text collate "C" not null,
  topic       text collate "C" not null,
  payload     json,
  bytes       bytea,
  result      json,
  key         text collate "C",
  group_key   text collate "C",
  schedule    text collate "C",
  slot        timestamptz,
  steps       json[],
  saved_state text,
  signal      text collate "C",
  signal_payload json,
  errors      jsonb,

  constraint known_state check (state in ('completed', 'discarded', 'failed')),
  constraint json_or_bytes check ((payload is null) <> (bytes is null)),
  constraint failed_with_an_error check (state <> 'failed' or errors is not null)
);

create index history_by_topic on pushpop.history (topic, state, ended_at, id) with (deduplicate_items = off);
create index history_parent on pushpop.history (parent_id, parent_step, id) where parent_id is not null;

-- The history, counted by minute, so that totals and charts need not read it. Writers only add rows, negative ones for
-- what leaves, so they never wait for each other; pruning merges them.
create table pushpop.tallies (
  minute timestamptz not null,  -- '-infinity' for all that is over two days old
  count  bigint not null,
  merged boolean not null default false,
  topic  text collate "C" not null,
  state  text collate "C" not null
);

create table pushpop.subscriptions (
  event    text collate "C",
  topic    text collate "C",
  declared boolean,  -- by a task's or job's own `.on`
  source   text,     -- its file, when a host loaded it from one
  primary key (event, topic, declared)
);

-- A key outlives its message's move to `history`, which a unique index on `live` could not do.
create table pushpop.keys (
  topic text collate "C",
  key   text collate "C",
  id    bigint not null,
  primary key (topic, key)
);

-- "This group may need a new head." Pushing and ending only add a row here, and the next claim acts on it.
-- So neither takes a lock on the group, and a push in a long transaction holds nobody up.
create table pushpop.nudges (
  topic     text collate "C" not null,
  group_key text collate "C" not null
);

create index nudges_by_topic on pushpop.nudges (topic);

create table pushpop.paused (topic text collate "C" primary key);

-- What each rate limit has let through, until that leaves its window.
create table pushpop.grants (
  name       text collate "C" not null,
  expires_at timestamptz not null,
  count      integer not null check (count > 0)
);

create index grants_by_name on pushpop.grants (name, expires_at);

-- The steps of each job's last completed run. It is never pruned, so it outlasts the history.
create table pushpop.previous (
  topic    text collate "C",
  schedule text collate "C",  -- '' for all runs but those of a schedule made at run time
  steps    json[] not null,
  primary key (topic, schedule)
);

create table pushpop.retention (
  only_row  boolean primary key default true check (only_row),
  completed interval not null default '7 days' check (completed >= '0'),
  failed    interval not null default '30 days' check (failed >= '0')
);

insert into pushpop.retention default values;

create view pushpop.messages as
select id, topic, state, case when state = 'ready' then ready_at else deadline end as state_time,
       payload, bytes, priority, attempt, coalesce(errors, '[]') as errors, null::json as result,
       key, group_key, parent_id, created_at
from pushpop.live
union all
select id, topic, state, ended_at,
       payload, bytes, priority, attempt, coalesce(errors, '[]'), result,
       key, group_key, parent_id, created_at
from pushpop.history;

create function pushpop._ms(p_ms float8) returns interval
language sql immutable parallel safe as $$ select p_ms * interval '1 millisecond' $$;
