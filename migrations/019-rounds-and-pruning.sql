-- What a claim carries from one round of tenants to the next. See sql/shared/rounds.sql.
create type pushpop.tenant_round as (
  priority       integer,  -- of the line that is being served, or null when none is left
  reach          integer,  -- how far down the line to look, at least
  stuck          text[],   -- the tenants of this line whose messages someone else has locked
  spent          text[],   -- the tenants that have used up their rate
  plain_lined_at integer,  -- the priority at which the messages with no tenant have been given a turn
  tenants        text[],   -- those of the round that is under way, or null
  shared         boolean,  -- whether another claim has their turns
  rows           tid[],    -- the messages that the round has locked, in turn order
  size           bigint,   -- of those, in bytes
  served         text[],   -- the tenant of each
  places         jsonb     -- the place of each, by its id
);

alter table pushpop.functions add column digest text;  -- of their text, since two branches can reach one number

-- Where pruning goes on from, in a topic whose older messages are subtasks that their parents need. See sql/prune.sql.
create table pushpop.prune_marks (
  topic      text collate "C",
  state      text,
  ended_at   timestamptz not null,
  expires_at timestamptz not null,  -- after this, pruning starts from the oldest again
  primary key (topic, state)
);

-- The parents of the subtasks that lie before a row of `prune_marks`.
create table pushpop.keepers (
  id      bigint primary key,
  look_at timestamptz not null  -- when to ask again whether it needs them
);

create index keepers_due on pushpop.keepers (look_at);

-- For sql/schema.sql, where the comments of earlier migrations are missing or no longer hold.
comment on table pushpop.live is 'The messages that have not ended.';
comment on table pushpop.history is 'The messages that have ended. Most columns are those of `live`.';
comment on column pushpop.live.id is 'from the sequence `ids`';
comment on column pushpop.live.parent_step is 'the mark that its parent gave to the subtasks of one step';
comment on column pushpop.live.previewed is 'no longer used';
comment on column pushpop.history.previewed is 'no longer used';
comment on column pushpop.previous.schedule is 'whose it is, as `_previous_name` and `_owner` spell that';
comment on index pushpop.turns_in_order is 'The three indexes of this table spell the topic in three ways. See sql/README.md.';
