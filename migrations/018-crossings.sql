-- `preview` is now the one flag. The column `previewed` is no longer used.
update pushpop.history set preview = true where previewed and not preview;
update pushpop.live set preview = true where previewed and not preview;

alter table pushpop.live
  add column serial     integer,                        -- of the holder's newest save
  add column saved_size integer not null default 0,     -- of its steps, so that a claim can be bounded in bytes
  add column at_step    text,                           -- the chain's step that `saved_state` and `signal` belong to
  add column kept       text,                           -- what the run has seen, and must see again when it goes on
  add column gathered   boolean not null default false; -- the rest of its payload is in `items`

alter table pushpop.history
  add column at_step  text,
  add column kept     text,
  add column replaced boolean not null default false;  -- it was discarded, and its parent has been retried since

update pushpop.live
set saved_size = coalesce((select sum(octet_length(step::text)) from pushpop.spilled_steps where message_id = live.id), 0)
where spilled > 0;

-- Each `collect` would rewrite a large payload, so its items wait here until their batch starts or ends.
create table pushpop.items (
  message_id bigint,
  position   integer,
  item       text not null,
  primary key (message_id, position)
);

create or replace view pushpop.messages as
select id, topic, state, case when state = 'ready' then ready_at else deadline end as state_time,
       case when not gathered then payload else (
         select left(payload::text, -1) || ',' || string_agg(item, ',' order by position) || ']'
         from pushpop.items where message_id = live.id)::json end as payload,
       bytes, priority, attempt, coalesce(errors, '[]') as errors, null::json as result,
       key, group_key, parent_id, created_at, tenant
from pushpop.live
union all
select id, topic, state, ended_at,
       payload, bytes, priority, attempt, coalesce(errors, '[]'), result,
       key, group_key, parent_id, created_at, tenant
from pushpop.history;

-- The signals that a function job listens for while it is awake, and those that it has heard and not yet taken.
-- See sql/listen.sql.
create table pushpop.waits (
  message_id bigint,
  name       text collate "C",
  since      timestamptz not null,
  until      timestamptz,
  heard_at   timestamptz,
  place      bigint,   -- orders those of one time
  alone      boolean,  -- whether no other run got the signal
  payload    json,
  primary key (message_id, name)
);

create index waits_by_name on pushpop.waits (name, heard_at);

insert into pushpop.waits (message_id, name, since)
select distinct id, unnest(signal || more_signals), ready_at from pushpop.live
where state = 'waiting' and signal is not null and saved_state like '[{"openSteps":%';

-- A run with a tenant and no run-time schedule now has a memory and a previous run of its own, under chr(2) and the
-- tenant. What was kept for the whole job goes to a tenant if the recent runs show that it was that tenant's.
alter table pushpop.memory add column unowned boolean not null default false;  -- the first tenant to use its key has it

update pushpop.previous p set schedule = chr(2) || last.tenant
from (
  select topic, (
    select tenant from (
      select * from pushpop.history where topic = own.topic and state = 'completed' order by ended_at desc, id desc limit 1000) newest
    where schedule is null and not preview order by ended_at desc, id desc limit 1)
  from pushpop.previous own where schedule = '') last
where p.topic = last.topic and p.schedule = '' and last.tenant is not null;

with topics as (
  select distinct topic from pushpop.memory where schedule = '' and not preview
), runs as (
  select topic, tenant, started_at, id from topics, unnest(array['completed', 'discarded', 'failed']) s(ended), lateral (
    select tenant, started_at, id, schedule, preview from pushpop.history
    where topic = topics.topic and state = s.ended order by ended_at desc limit 1000) newest
  where schedule is null and not preview and started_at is not null
  union all
  select topic, tenant, started_at, id from pushpop.live join topics using (topic)
  where schedule is null and not preview and started_at is not null
), jobs as (
  select topic, count(id) as runs, count(distinct tenant) as tenants, count(id) = count(tenant) as always,
         (array_agg(tenant order by started_at desc, id desc))[1] as newest
  from topics left join runs using (topic) group by topic
), shared as (
  select m.*, runs, tenants, always, case when tenants = 1 then newest end as owner
  from pushpop.memory m join jobs using (topic) where schedule = '' and not preview
), copied as (
  insert into pushpop.memory select topic, chr(2) || owner, step, key, preview, value from shared where owner is not null
), moved as (
  delete from pushpop.memory where (topic, schedule, step, key, preview) in (
    select topic, schedule, step, key, preview from shared where owner is not null and always)
)
update pushpop.memory set unowned = true where (topic, schedule, step, key, preview) in (
  select topic, schedule, step, key, preview from shared where owner is null and key <> '' and (tenants > 0 or runs = 0));
