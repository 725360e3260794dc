-- The items that `collect` has gathered beside a batch's payload.

-- The whole payload of a batch that is `gathered`.
create or replace function pushpop._with_items(p_id bigint, p_payload json) returns json language plpgsql stable
set enable_seqscan = off
as $$
begin
  return (
    select left(p_payload::text, -1) || ',' || string_agg(item, ',' order by position) || ']'
    from pushpop.items where message_id = p_id);
end $$;

-- The same, for a caller that holds the batch's row and stores the result.
create or replace function pushpop._take_items(p_id bigint, p_payload json) returns json language plpgsql
set enable_seqscan = off
as $$
declare
  v_whole constant json := pushpop._with_items(p_id, p_payload);
begin
  delete from pushpop.items where message_id = p_id;
  return v_whole;
end $$;
