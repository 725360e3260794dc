-- Links: the key that signs them, and those that send a signal.

-- The key is made on first use, and not by a migration, so that databases which were copied from one template differ.
create or replace function pushpop._link_key() returns bytea language plpgsql as $$
begin
  if not exists (select from pushpop.link_key) then
    insert into pushpop.link_key (key)
    values (sha256(uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid()) || uuid_send(gen_random_uuid())))
    on conflict do nothing;
  end if;
  return (select key from pushpop.link_key);
end $$;

-- Gives a link's words and its state: 'open', 'used', 'expired' or 'ended'. With `p_press`, an open one sends its signal,
-- and its state is what `_signal_run` gave. Null if the link has gone with its message.
create or replace function pushpop._follow_link(p_id bigint, p_name text, p_press boolean) returns json language plpgsql
set enable_seqscan = off
as $$
declare
  v_link pushpop.links;
  v_state text;
begin
  if p_press then perform from pushpop.links where message_id = p_id and name = p_name for update; end if;
  select * into v_link from pushpop.links where message_id = p_id and name = p_name;
  if not found then return null; end if;

  v_state := case
    when v_link.used_at is not null then 'used'
    when v_link.expires_at <= pushpop._now() then 'expired'
    when p_press then pushpop._signal_run(p_id, v_link.signal, v_link.payload)
    when exists (select from pushpop.live where id = p_id) then 'open'
    else 'ended' end;
  if v_state = 'sent' then update pushpop.links set used_at = pushpop._now() where message_id = p_id and name = p_name; end if;
  return json_build_object('state', v_state, 'label', v_link.label, 'question', v_link.question, 'answered', exists (
    select from pushpop.links where message_id = p_id and name <> p_name and signal = v_link.signal and used_at is not null));
end $$;
