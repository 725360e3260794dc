-- What errors of one cause have in common: their step, name and codes, and their words without addresses, ids, numbers
-- and quoted names. Two kinds of number say what went wrong, and are kept: an HTTP status, and a port.
create or replace function pushpop._cause(p_error jsonb) returns text language plpgsql immutable parallel safe as $$
declare
  v_message constant text collate "C" := coalesce(p_error->>'message', '');
  -- The strings of a provider's JSON, and the property that JavaScript could not read, are no names.
  v_words constant text collate "C" := regexp_replace(
    replace(replace(replace(v_message, '": "', '":"'), '", "', '","'), '(reading ''', '(reading:'''),
    '(?:^|[ =(])(?:"[^"]*"|''(?:[^'']|''[a-zA-Z])*''|“[^ ]*(?: [^ ]+)?(?: [^ ]+)?”)'
      '|[A-Za-z0-9_.+-]+@[A-Za-z0-9.-]+|[A-Za-z_-]*[0-9](?:[A-Za-z0-9_-]|[.,:][0-9])*|[a-z]+_[a-z]*[A-Z][A-Za-z]{7,}', '#', 'g');
  v_status constant text := substring(v_message from
    '(?:^|(?:HTTP|HTTP/[0-9.]+|[Ss]tatus|[Cc]ode|responded|responded with|returned|answered)[ :="]+)[3-5][0-9][0-9](?:$|[^0-9A-Za-z.-]|[.] |[.]$)');
  v_port constant text := substring(v_message from
    '(?:(?:[0-9][.][0-9]+[.][0-9]+|[]]|::1|localhost|[a-z0-9][.][a-z]+|(?:E[A-Z]+ |to |at |reach |@|//)[a-z0-9-]*[a-z]):|[Pp]ort[ :=]+)[0-9]+');
begin
  return left(encode(sha256(textsend(concat_ws(chr(10),
    coalesce(p_error->>'step', ''), coalesce(p_error->>'name', ''), coalesce(p_error->>'code', ''), coalesce(p_error->>'providerCode', ''),
    substring(v_status from '[3-5][0-9][0-9]'), substring(v_port from '[0-9]+$'), v_words))), 'hex'), 16);
end $$;
