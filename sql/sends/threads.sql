-- Threads: Slack knows a thread by its first message, so of the steps that post to a new one, one goes first.

-- Gives the thread's `ts`, or '' if the caller is to start it, or null while another is doing so. A starter has 45 s,
-- which is longer than its request may take.
create or replace function pushpop._join_thread(p_name text, p_starter text) returns text language sql as $$
  insert into pushpop.threads as t values (p_name, null, p_starter, pushpop._now())
  on conflict (name) do update set starter = excluded.starter, touched_at = excluded.touched_at
  where t.ts is not null or t.starter = p_starter or t.touched_at < pushpop._now() - interval '45 seconds'
  returning coalesce(ts, '')
$$;

-- Ends a start: with the first message's `ts`, or with a null if that was not posted.
create or replace function pushpop._start_thread(p_name text, p_starter text, p_ts text) returns void language sql as $$
  delete from pushpop.threads where name = p_name and starter = p_starter and ts is null and p_ts is null;
  update pushpop.threads set ts = p_ts where name = p_name and ts is null and p_ts is not null;
$$;
