-- Tokens that have been used: those of the dashboard's forms, and of sessions that were ended.
create table pushpop.spent (
  token      text collate "C" primary key,
  answer     json,  -- what the action gave the first time
  expires_at timestamptz not null
);

-- Finds the messages that are being retried without reading a backlog.
create index live_with_errors on pushpop.live (topic, id) where errors is not null;
