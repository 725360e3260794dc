-- Today's tables and indexes, as all of migrations/ leaves them. This file is for reading, and is never run.
-- "npm run schema" writes it, and a test fails if it is out of date.

-- The messages that have not ended.
create table pushpop.live (
  id             bigint not null,  -- from the sequence `ids`
  created_at     timestamptz not null,
  ready_at       timestamptz not null,  -- kept while leased, so a message that is handed back keeps its place
  deadline       timestamptz,  -- of the lease, or of the wait
  started_at     timestamptz,  -- the first claim
  lease          uuid,  -- one value for each claim, shared by the messages that it took
  parent_id      bigint,
  parent_step    integer,  -- the mark that its parent gave to the subtasks of one step
  open_subtasks  integer,
  priority       integer not null,
  attempt        integer not null default 0,
  max_attempts   integer,  -- set by each claim, so that whoever finds the lease expired can apply it
  size           integer not null,  -- of the payload, so that a claim can be bounded in bytes
  lane           integer not null default 0,  -- other than 0: reserved for one `jobs:run_once` command
  blocked        boolean not null default false,  -- behind another message of its group
  state          text collate "C" not null default 'ready',
  topic          text collate "C" not null,
  payload        json,  -- json, as jsonb refuses NUL and lone surrogates, and reorders keys
  bytes          bytea,
  key            text collate "C",
  group_key      text collate "C",
  schedule       text collate "C",  -- the name of the schedule, if it was made at run time
  slot           timestamptz,
  steps          json[],
  saved_state    text,
  signal         text collate "C",  -- what the current step waits, or has waited, for
  signal_payload json,  -- null until that signal comes, and so after a time-out
  errors         jsonb,
  preview        boolean not null default false,  -- pushed by a preview, so whoever runs it sends nothing
  previewed      boolean not null default false,  -- no longer used
  spilled        integer not null default 0,  -- how many of its steps are in `spilled_steps`, before `steps`
  more_signals   text[] collate "C",  -- what a function job waits for beside `signal`
  woken          boolean not null default false,  -- a function job's subtask has ended while it ran
  on_failure     text[],  -- the topics of its failure handlers, set by each claim
  progress       json,
  tenant         text collate "C",
  items          integer,  -- how many `collect` has gathered in its payload
  trace          text,
  serial         integer,  -- of the holder's newest save
  saved_size     integer not null default 0,  -- of its steps, so that a claim can be bounded in bytes
  at_step        text,  -- the chain's step that `saved_state` and `signal` belong to
  kept           text,  -- what the run has seen, and must see again when it goes on
  gathered       boolean not null default false,  -- the rest of its payload is in `items`
  primary key (id),
  check (not blocked or group_key is not null and state <> 'pending'),
  check (attempt >= 0 and open_subtasks >= 0),
  check (state <> 'pending' or deadline is not null),
  check ((payload is null) <> (bytes is null)),
  check (state = any (array['ready', 'pending', 'waiting'])),
  check ((state = 'pending') = (lease is not null)),
  check (size <= 4194304),
  check (isfinite(ready_at)),
  check (state <> 'waiting' or signal is not null or coalesce(open_subtasks, 0) > 0)
) with (autovacuum_vacuum_scale_factor=0, autovacuum_vacuum_threshold=1000, autovacuum_vacuum_cost_delay=0, vacuum_index_cleanup=on);
create index live_deadline on pushpop.live (topic, state, deadline) where state <> 'ready' or deadline is not null;
create index live_group on pushpop.live (topic, group_key, blocked, id) where group_key is not null;
create index live_more_signals on pushpop.live using gin (more_signals) with (fastupdate=off) where more_signals is not null and state = 'waiting';
-- The ready messages that `live_ready` does not hold in one range for their topic. With it, counts and lists reach any
-- topic's messages. The `coalesce` keeps every statement that does not spell it so off this index.
create index live_others on pushpop.live (topic, ready_at) where state = 'ready' and coalesce(blocked or tenant is not null or priority <> 0 or lane <> 0, false);
create index live_parent on pushpop.live (parent_id, parent_step) where parent_id is not null;
create index live_ready on pushpop.live (hashtextextended(topic, 0::bigint), lane, priority desc, ready_at, id) with (deduplicate_items=off) where state = 'ready' and not blocked and deadline is null and tenant is null;
create index live_ready_by_tenant on pushpop.live (tenant, topic, lane, priority, ready_at, id) with (deduplicate_items=off) where state = 'ready' and not blocked and deadline is null and tenant is not null;
create index live_reserved on pushpop.live (lane) where lane <> 0;
create index live_signal on pushpop.live (signal) where signal is not null and state = 'waiting';
-- Finds the messages that are being retried without reading a backlog.
create index live_with_errors on pushpop.live (topic, id) where errors is not null;
create unique index one_head_for_each_group on pushpop.live (topic, group_key) where group_key is not null and not blocked;

-- The messages that have ended. Most columns are those of `live`.
create table pushpop.history (
  id             bigint not null,
  created_at     timestamptz not null,
  ended_at       timestamptz not null,
  started_at     timestamptz,
  parent_id      bigint,
  parent_step    integer,
  priority       integer not null,
  attempt        integer not null,
  state          text collate "C" not null,
  topic          text collate "C" not null,
  payload        json,
  bytes          bytea,
  result         json,
  key            text collate "C",
  group_key      text collate "C",
  schedule       text collate "C",
  slot           timestamptz,
  steps          json[],
  saved_state    text,
  signal         text collate "C",
  signal_payload json,
  errors         jsonb,
  preview        boolean not null default false,
  previewed      boolean not null default false,  -- no longer used
  progress       json,
  tenant         text collate "C",
  trace          text,
  at_step        text,
  kept           text,
  replaced       boolean not null default false,  -- it was discarded, and its parent has been retried since
  primary key (id),
  check (state <> 'failed' or errors is not null),
  check ((payload is null) <> (bytes is null)),
  check (state = any (array['completed', 'discarded', 'failed']))
);
create index history_by_topic on pushpop.history (topic, state, ended_at, id) with (deduplicate_items=off);
create index history_parent on pushpop.history (parent_id, parent_step, id) where parent_id is not null;
create trigger forget_logs after delete on pushpop.history referencing old table as gone for each statement execute function pushpop._forget_logs();

-- The alarms that have been set. Each one's tick sets the next, so anything due after one needs no other.
create table pushpop.alarms (
  at timestamptz not null,
  primary key (at)
);

-- What each alert keeps between checks. The part that 0.2 knows of is in `memory`.
create table pushpop.alerts (
  id         bigint not null generated as identity,
  serial     bigint not null default 0,  -- raised by each change, so that a verdict on an older memory is refused
  created_at timestamptz not null default pushpop._now(),
  checked_at timestamptz,
  run        bigint,  -- the last message that gave it something to judge
  due_at     timestamptz,  -- when a tick is to start a run for it, since data is overdue or a mute has ended
  incident   bigint,  -- the one that is open
  again      boolean not null default false,  -- whether the run at `due_at` repeats the last check
  preview    boolean not null,
  topic      text collate "C" not null,
  owner      text collate "C" not null,  -- as `schedule` in `previous`
  step       text collate "C" not null,
  key        text collate "C" not null,
  tenant     text,
  source     text,  -- the job's file, when a host loaded it from one
  state      text,
  primary key (id)
) with (fillfactor=70, toast_tuple_target=4000);
create unique index alerts_by_name on pushpop.alerts (topic, owner, step, key, preview);
create index alerts_due on pushpop.alerts (due_at) where due_at is not null;

-- One row for each consumer that has been invoked and has not left. The rows are what the cap counts.
create table pushpop.consumers (
  id         bigint not null generated as identity,
  state      text not null,
  expires_at timestamptz not null,
  topics     text[],  -- null for a Lambda, which has the whole project's
  preview    boolean not null default false,
  name       text,
  primary key (id),
  check (state = any (array['summoned', 'taking', 'finishing', 'working', 'deployed']))
);

-- One row for each recipient of each send. It goes when its incident does, or else its message.
create table pushpop.deliveries (
  send        text collate "C" not null,
  recipient   text collate "C" not null,
  created_at  timestamptz not null default pushpop._now(),
  place       bigint not null generated as identity,  -- orders those of one time
  message_id  bigint not null,
  topic       text not null,
  step        text not null,
  tenant      text,
  channel     text not null,
  provider    text not null,
  list        text,
  status      text not null,
  reason      text,
  code        text,
  provider_id text,
  reported_at timestamptz,  -- null until the provider has said that it has the send
  silence     text,  -- why no result can come, as a key of `SILENCES`
  preview     boolean not null,
  signal      text,  -- what a key press is yet to send to the message
  waiters     bigint[],  -- the messages that wait for the results of the send
  incident    bigint,  -- the one that it tells of
  rung        integer,  -- for an escalation: how many levels had been told before
  primary key (send, recipient),
  check (status = any (array['delivered', 'accepted', 'failed', 'bounced', 'complained', 'suppressed']))
);
create index deliveries_by_incident on pushpop.deliveries (incident, place) where incident is not null;
create index deliveries_by_message on pushpop.deliveries (message_id);
-- It is spelled so that only a search by recipient takes it. See sql/README.md.
create index deliveries_by_recipient on pushpop.deliveries ((recipient || ''), created_at, place);
create index deliveries_by_status on pushpop.deliveries (status, created_at, place);
create index deliveries_by_time on pushpop.deliveries (created_at, place);

-- Which revision of sql/ the stored functions came from. Code with an older one leaves them alone.
create table pushpop.functions (
  only_row boolean not null default true,
  revision integer not null default 0,
  digest   text,  -- of their text, since two branches can reach one number
  primary key (only_row),
  check (only_row)
);

-- What each rate limit has let through, until that leaves its window.
create table pushpop.grants (
  name       text collate "C" not null,
  expires_at timestamptz not null,
  count      integer not null,
  started_by timestamptz not null default now(),
  check (count > 0)
);
alter table pushpop.grants replica identity full;
create index grants_by_name on pushpop.grants (name, expires_at);

-- From a firing to its recovery. One that has ended is kept as long as a failed message.
create table pushpop.incidents (
  id              bigint not null generated as identity,
  created_at      timestamptz not null default pushpop._now(),
  since           timestamptz not null,
  ended_at        timestamptz,
  acknowledged_at timestamptz,
  alert           bigint not null,
  escalation      bigint,  -- the run that escalates it, or did
  escalating      boolean not null default false,  -- whether that run is still at its `escalate` step
  preview         boolean not null,
  topic           text collate "C" not null,
  owner           text collate "C" not null,
  step            text not null,
  key             text collate "C" not null,
  tenant          text,
  level           text not null,
  message         text not null,
  acknowledged_by text,
  primary key (id),
  check (level = any (array['warning', 'critical', 'no data']))
);
create index incidents_by_alert on pushpop.incidents (alert, created_at, id);
create index incidents_by_end on pushpop.incidents (ended_at);
create index incidents_by_time on pushpop.incidents (created_at, id);
create index incidents_by_topic on pushpop.incidents (topic, created_at, id);

-- Each `collect` would rewrite a large payload, so its items wait here until their batch starts or ends.
create table pushpop.items (
  message_id bigint not null,
  position   integer not null,
  item       text not null,
  primary key (message_id, "position")
);

-- The parents of the subtasks that lie before a row of `prune_marks`.
create table pushpop.keepers (
  id      bigint not null,
  look_at timestamptz not null,  -- when to ask again whether it needs them
  primary key (id)
);
create index keepers_due on pushpop.keepers (look_at);

-- A key outlives its message's move to `history`, which a unique index on `live` could not do.
create table pushpop.keys (
  topic text collate "C" not null,
  key   text collate "C" not null,
  id    bigint not null,
  kind  text,
  primary key (topic, key)
);

-- Signs links and the ids of sends. Changing it breaks every unsubscribe link that was ever sent.
create table pushpop.link_key (
  only_row boolean not null default true,
  key      bytea not null,
  primary key (only_row),
  check (only_row)
);

-- What `ctx.link` has made. A link goes when its message does.
create table pushpop.links (
  message_id bigint not null,
  name       text collate "C" not null,
  signal     text not null,
  payload    json not null,
  label      text not null,
  question   text,
  expires_at timestamptz,
  used_at    timestamptz,
  primary key (message_id, name)
);

-- What handlers have logged. A line is known by its claim and its number in that, so one that is sent twice is kept once.
create table pushpop.logs (
  message_id bigint not null,
  claim      integer not null,  -- counts the message's claims that have logged, from 1
  n          integer not null,  -- from 1 in each claim; a gap is where lines were cut
  lease      uuid not null,
  logged_at  timestamptz not null,
  line       json not null,
  primary key (message_id, claim, lease, n)
);

-- What a step remembers from run to run, such as whether an alert has fired. It is never pruned.
create table pushpop.memory (
  topic    text collate "C" not null,
  schedule text collate "C" not null,  -- as in `previous`
  step     text collate "C" not null,
  key      text collate "C" not null,
  preview  boolean not null,  -- a previewed alert must not keep the real one from firing
  value    text,
  unowned  boolean not null default false,  -- the first tenant to use its key has it
  primary key (topic, schedule, step, key, preview)
);

create table pushpop.migrations (
  version     integer not null,
  name        text not null,
  oldest_code integer not null default 1,
  applied_at  timestamptz not null default now(),
  primary key (version)
);

-- An empty owner or key stands for any.
create table pushpop.mutes (
  topic text collate "C" not null,
  owner text collate "C" not null,
  key   text collate "C" not null,
  until timestamptz not null,
  primary key (topic, owner, key)
);

-- "This group may need a new head." Pushing and ending only add a row here, and the next claim acts on it.
-- So neither takes a lock on the group, and a push in a long transaction holds nobody up.
create table pushpop.nudges (
  topic     text collate "C" not null,
  group_key text collate "C" not null
);
alter table pushpop.nudges replica identity full;
create index nudges_by_topic on pushpop.nudges (topic);

-- What handlers have emitted. Only a message's holder adds to it, so its items are numbered with no gap.
create table pushpop.output (
  message_id bigint not null,
  n          integer not null,  -- from 1
  attempt    integer not null,
  total      integer not null,  -- the bytes of this item and of all before it
  value      json not null,
  primary key (message_id, n)
);

create table pushpop.paused (
  topic text collate "C" not null,
  primary key (topic)
);

-- Notifications that were previewed instead of sent. They are kept as long as completed messages.
create table pushpop.previews (
  id           bigint not null generated as identity,
  created_at   timestamptz not null default pushpop._now(),
  message_id   bigint not null,
  topic        text not null,
  step         text not null,
  notification json not null,
  primary key (id)
);
create index previews_by_message on pushpop.previews (message_id);
create index previews_by_time on pushpop.previews (created_at);

-- The steps of each job's last completed run. It is never pruned, so it outlasts the history.
create table pushpop.previous (
  topic    text collate "C" not null,
  schedule text collate "C" not null,  -- whose it is, as `_previous_name` and `_owner` spell that
  steps    json[] not null,
  primary key (topic, schedule)
);

-- Where pruning goes on from, in a topic whose older messages are subtasks that their parents need. See sql/prune.sql.
create table pushpop.prune_marks (
  topic      text collate "C" not null,
  state      text not null,
  ended_at   timestamptz not null,
  expires_at timestamptz not null,  -- after this, pruning starts from the oldest again
  primary key (topic, state)
);

-- When the newest deployed code was built. Older code that is still running leaves the schedules alone.
create table pushpop.release (
  only_row boolean not null default true,
  built_at timestamptz not null default '-infinity'::timestamptz,
  primary key (only_row),
  check (only_row)
);

create table pushpop.retention (
  only_row  boolean not null default true,
  completed interval not null default '7 days'::interval,
  failed    interval not null default '30 days'::interval,
  primary key (only_row),
  check (completed >= '00:00:00'::interval),
  check (failed >= '00:00:00'::interval),
  check (only_row)
);

create table pushpop.schedules (
  name       text collate "C" not null,
  declared   boolean not null,  -- by a job's own code, under the job's name; otherwise made at run time
  topic      text collate "C" not null,
  source     text,  -- the job's file, when a host loaded it from one
  spec       jsonb not null,
  payload    json not null default 'null'::json,
  next_at    timestamptz,  -- the first slot that has no run yet; null when there are no more
  last_at    timestamptz,  -- the newest slot dealt with: none at or before it runs again
  last_id    bigint,  -- the newest run, which the next slot may overlap
  peers      text[],  -- the topics of the worker that declared it, when no file did
  removed_at timestamptz,  -- when a worker with some of those topics started without it
  tenant     text collate "C",
  primary key (declared, name)
);
create index schedules_by_time on pushpop.schedules (next_at);

-- Signals that came while nothing was waiting. Each goes to the next run that waits for its name.
create table pushpop.signals (
  id         bigint not null generated as identity,
  created_at timestamptz not null default pushpop._now(),
  name       text collate "C" not null,
  payload    json not null,
  primary key (id),
  check (octet_length(name) >= 1 and octet_length(name) <= 512),
  check (octet_length(payload::text) <= 4194304)
);
create index signals_by_name on pushpop.signals (name, id);
create index signals_by_time on pushpop.signals (created_at);

-- Tokens that have been used: those of the dashboard's forms, and of sessions that were ended.
create table pushpop.spent (
  token      text collate "C" not null,
  answer     json,  -- what the action gave the first time
  expires_at timestamptz not null,
  primary key (token)
);

-- Each save rewrites the array `live.steps`, so that is kept short. The rest wait here until their message ends.
create table pushpop.spilled_steps (
  message_id bigint not null,
  position   integer not null,
  step       json not null,
  primary key (message_id, "position")
);

create table pushpop.subscriptions (
  event    text collate "C" not null,
  topic    text collate "C" not null,
  declared boolean not null,  -- by a task's or job's own `.on`
  source   text,  -- its file, when a host loaded it from one
  primary key (event, topic, declared)
);

-- The addresses that are not sent to. It is never pruned.
create table pushpop.suppressions (
  address    text collate "C" not null,
  list       text collate "C" not null,  -- empty for all
  reason     text not null,
  created_at timestamptz not null default pushpop._now(),
  primary key (address, list)
);
create index suppressions_by_time on pushpop.suppressions (created_at, address, list);

-- The history, counted by minute, so that totals and charts need not read it. Writers only add rows, negative ones for
-- what leaves, so they never wait for each other; pruning merges them.
create table pushpop.tallies (
  minute timestamptz not null,  -- '-infinity' for all that is over two days old
  count  bigint not null,
  merged boolean not null default false,
  topic  text collate "C" not null,
  state  text collate "C" not null
);
alter table pushpop.tallies replica identity full;

-- Each time that an alert has spoken, with the run that is to tell of it.
create table pushpop.tellings (
  id         bigint not null generated as identity,
  created_at timestamptz not null default pushpop._now(),
  alert      bigint not null,
  incident   bigint not null,
  message_id bigint not null,
  ordered    boolean not null,  -- false where a step of the user's own has called the alert, and so cannot wait
  holds      boolean not null,  -- whether the alert's later tellings must wait for this one
  waits      boolean not null default false,  -- whether its run is to be woken when its turn comes
  place      text not null,  -- tells it from the others of its run
  status     text not null,
  message    text not null,
  response   text,  -- kept for as long as the step may run again
  primary key (id)
);
create index tellings_by_incident on pushpop.tellings (incident, id);
create index tellings_by_message on pushpop.tellings (message_id);
create index tellings_in_line on pushpop.tellings (alert, id) where holds;

-- The Slack threads that steps have started.
create table pushpop.threads (
  name       text collate "C" not null,  -- a digest of the channel and the `thread`
  ts         text,  -- Slack's id for the first message, or null while `starter` is posting that
  starter    text not null,
  touched_at timestamptz not null,
  primary key (name)
);
create index threads_by_time on pushpop.threads (touched_at);

-- How many messages each topic has, live or in the history. Less its `tallies`, that is how many are live, at no cost to
-- a claim or an end. Writers only add rows, negative ones for what is deleted, and now and then merge them.
create table pushpop.totals (
  count bigint not null,
  topic text collate "C" not null
) with (autovacuum_vacuum_scale_factor=0, autovacuum_vacuum_threshold=1000);
alter table pushpop.totals replica identity full;

-- The line of tenants: "this one may have a message ready at `due_at`". See sql/shared/tenants.sql.
create table pushpop.turns (
  due_at   timestamptz not null,
  place    bigint not null,  -- orders those of one time
  lane     integer not null,
  priority integer not null,
  topic    text collate "C" not null,
  tenant   text collate "C" not null,  -- '' for the messages that have none
  rate     text collate "C"  -- the rate that put it off, if one did
) with (autovacuum_vacuum_scale_factor=0, autovacuum_vacuum_threshold=1000, autovacuum_vacuum_cost_delay=0, vacuum_index_cleanup=on);
alter table pushpop.turns replica identity full;
create index turns_by_tenant on pushpop.turns (tenant, (topic || ''), (lane + 0), (priority + 0));
-- The three indexes of this table spell the topic in three ways. See sql/README.md.
create index turns_in_order on pushpop.turns (topic, lane, priority desc, due_at, place);
create index turns_put_off on pushpop.turns (('' || topic), rate) where rate is not null;

-- Subtasks that ended while their parent's row was locked. The next poll counts them off.
create table pushpop.uncounted (
  parent_id bigint not null,
  ended     integer not null
);
alter table pushpop.uncounted replica identity full;

-- The names of signals that were just kept, or just waited for. The next poll looks for a pair that missed each other.
create table pushpop.unmatched (
  name    text collate "C" not null,
  sent_at timestamptz,  -- of a signal that resumed some runs, from a snapshot that may have hidden others
  payload text  -- that signal's; text, since a subscriber compares whole rows and cannot compare json
);
alter table pushpop.unmatched replica identity full;

-- The signals that a function job listens for while it is awake, and those that it has heard and not yet taken.
-- See sql/listen.sql.
create table pushpop.waits (
  message_id bigint not null,
  name       text collate "C" not null,
  since      timestamptz not null,
  until      timestamptz,
  heard_at   timestamptz,
  place      bigint,  -- orders those of one time
  alone      boolean,  -- whether no other run got the signal
  payload    json,
  primary key (message_id, name)
);
create index waits_by_name on pushpop.waits (name, heard_at);

create type pushpop.popped as (
  id       bigint,
  lease    uuid,
  payload  json,
  bytes    bytea,
  attempt  integer,
  deadline timestamptz
);

-- What a claim carries from one round of tenants to the next. See sql/shared/rounds.sql.
create type pushpop.tenant_round as (
  priority       integer,  -- of the line that is being served, or null when none is left
  reach          integer,  -- how far down the line to look, at least
  stuck          text[],  -- the tenants of this line whose messages someone else has locked
  spent          text[],  -- the tenants that have used up their rate
  plain_lined_at integer,  -- the priority at which the messages with no tenant have been given a turn
  tenants        text[],  -- those of the round that is under way, or null
  shared         boolean,  -- whether another claim has their turns
  rows           tid[],  -- the messages that the round has locked, in turn order
  size           bigint,  -- of those, in bytes
  served         text[],  -- the tenant of each
  places         jsonb  -- the place of each, by its id
);
