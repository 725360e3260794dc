create table users (id serial primary key, email text not null);
create table contacts (email text not null);
