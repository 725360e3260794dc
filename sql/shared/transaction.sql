-- Hands back a statement's first parameter, but only in a transaction that src/postgres/driver/libraries.ts has marked.
create or replace function pushpop._in_transaction(p_value text) returns text language plpgsql stable as $$
begin
  if current_setting('pushpop.tx', true) is distinct from 'on' then
    raise 'tx is not an open transaction' using errcode = 'PP003';
  end if;
  return p_value;
end $$;
