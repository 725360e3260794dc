import { sql } from 'pushpop/steps';

/** A step that makes the examples' table. Without the lock, two first runs at once could both try, and one fail. */
export const createTable = sql`
  do $$ begin
    perform pg_advisory_xact_lock(hashtext('example_signups'));
    create table if not exists example_signups (
      id bigint generated always as identity primary key,
      name text not null,
      email text not null,
      created_at timestamptz not null default now()
    );
  end $$`;
