create table pushpop.schedules (
  name     text collate "C",
  declared boolean,       -- by a job's own code, under the job's name; otherwise made at run time
  topic    text collate "C" not null,
  source   text,          -- the job's file, when a host loaded it from one
  spec     jsonb not null,
  payload  json not null default 'null',
  next_at  timestamptz,   -- the first slot that has no run yet; null when there are no more
  last_at  timestamptz,   -- the newest slot dealt with: none at or before it runs again
  last_id  bigint,        -- the newest run, which the next slot may overlap
  primary key (declared, name)
);

create index schedules_by_time on pushpop.schedules (next_at);

-- When the newest deployed code was built. Older code that is still running leaves the schedules alone.
create table pushpop.release (
  only_row boolean primary key default true check (only_row),
  built_at timestamptz not null default '-infinity'
);

insert into pushpop.release default values;

-- Notifications that were previewed instead of sent. They are kept as long as completed messages.
create table pushpop.previews (
  id           bigint generated always as identity primary key,
  created_at   timestamptz not null default pushpop._now(),
  message_id   bigint not null,
  topic        text not null,
  step         text not null,
  notification json not null
);

create index previews_by_message on pushpop.previews (message_id);
create index previews_by_time on pushpop.previews (created_at);

-- What a step remembers from run to run, such as whether an alert has fired. It is never pruned.
create table pushpop.memory (
  topic    text collate "C",
  schedule text collate "C",  -- as in `previous`
  step     text collate "C",
  key      text collate "C",
  preview  boolean,           -- a previewed alert must not keep the real one from firing
  value    text,
  primary key (topic, schedule, step, key, preview)
);
