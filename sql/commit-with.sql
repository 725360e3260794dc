-- Commit with: a holder's save or completion is made in a transaction of the handler's own, of any library.

-- `p_write` has `id`, `lease` and `ms`, and the fields of a write of the kind 'saved' or 'completed'. If the lease is lost
-- it raises, so that the transaction cannot commit. It has no `set` line, which would undo its setting.
create or replace function pushpop._commit_with(p_write json) returns text language plpgsql as $$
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
