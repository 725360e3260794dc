-- Emit: a pending message's output grows. It is kept, as the log is, until the message is deleted.

-- Stores the items from number `p_first` on, and gives false if the lease is lost. Sent again, it stores each once.
-- The lock keeps the message from another holder until these can be seen, and does not hold up a renewal or a save.
create or replace function pushpop._emit(
  p_id bigint, p_lease uuid, p_first integer, p_attempts integer[], p_totals integer[], p_values text[]
) returns boolean language plpgsql set enable_seqscan = off as $$
begin
  perform from pushpop.live where id = p_id and lease = p_lease for key share;
  if not found then return false; end if;
  insert into pushpop.output
  select p_id, p_first + place - 1, attempt, total, value::json
  from unnest(p_attempts, p_totals, p_values) with ordinality item(attempt, total, value, place)
  on conflict do nothing;
  return true;
end $$;

-- For each of `p_ids`: its state and progress, its result if that is wanted, and a page of the items after its place in
-- `p_afters`. A page ends with the item that passes 2 MB. `last` is the number of the newest item that there is.
create or replace function pushpop._watch(p_ids bigint[], p_afters integer[], p_results boolean[])
returns table (state text, progress text, result text, items text, upto integer, last integer) language sql stable
set enable_seqscan = off set enable_bitmapscan = off set jit = off
as $$
  select m.state, m.progress::text, m.result::text, page.items, coalesce(page.upto, w.after),
         coalesce((select max(n) from pushpop.output where message_id = w.id), 0)
  from unnest(p_ids, p_afters, p_results) with ordinality w(id, after, with_result, place)
  left join lateral (
    select state, progress, null::json as result from pushpop.live where id = w.id
    union all
    select state, progress, case when w.with_result then result end from pushpop.history where id = w.id) m on true,
  lateral (
    select string_agg('{"value":' || value || ',"attempt":' || attempt || '}', ',' order by n) as items, max(n) as upto
    from (
      select *, lag(total, 1, 0) over (order by n) as before,
             coalesce((select total from pushpop.output where message_id = w.id and n = w.after), 0) as start
      from pushpop.output where message_id = w.id and n > w.after and n <= w.after + 20000) item
    where before < start + 2000000) page
  order by w.place
$$;
