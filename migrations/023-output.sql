-- What handlers have emitted. Only a message's holder adds to it, so its items are numbered with no gap.
create table pushpop.output (
  message_id bigint,
  n          integer,  -- from 1
  attempt    integer not null,
  total      integer not null,  -- the bytes of this item and of all before it
  value      json not null,
  primary key (message_id, n)
);
