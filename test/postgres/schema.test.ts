// Writes sql/schema.sql from a migrated database, with the comments that the migrations have. `npm run schema` takes a change.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { root } from '../support/process.js';
import { openQueue } from '../support/queue.js';

const HEAD = `-- Today's tables and indexes, as all of migrations/ leaves them. This file is for reading, and is never run.
-- "npm run schema" writes it, and a test fails if it is out of date.`;

/** The comment above each table, type and index, and the one beside each column, by "name" and "table.column". */
async function comments(sql) {
  const found = new Map();
  for (const file of readdirSync(`${root}migrations`).sort()) {
    const text = readFileSync(`${root}migrations/${file}`, 'utf8').replaceAll('\r\n', '\n');
    const statements =
      /^((?:--.*\n)*)(create|alter) (?:unique )?(?:table|type|index) (?:pushpop\.)?(\w+)([\s\S]*?;(?: +--.*)?)$/gm;
    for (const [, above, verb, name, body] of text.matchAll(statements)) {
      if (verb === 'create') found.set(name, above);
      for (const [, column, beside] of body.matchAll(/^ +(?:add column )?(\w+) .*? (-- .*)$/gm))
        found.set(`${name}.${column}`, beside);
    }
  }
  // A released migration cannot be edited, so a later one replaces its comment with `comment on`.
  const replaced = await sql`
    select relname, attname, description from pg_description join pg_class c on c.oid = objoid and classoid = 'pg_class'::regclass
    left join pg_attribute on attrelid = objoid and attnum = objsubid where relnamespace = 'pushpop'::regnamespace`;
  for (const { relname, attname, description } of replaced)
    found.set(attname ? `${relname}.${attname}` : relname, `-- ${description}${attname ? '' : '\n'}`);
  return found;
}

function readRelations(sql) {
  return sql`
    select relname as name, relkind = 'c' as "isType", reloptions as options, relreplident = 'f' as "fullIdentity",
      (select json_agg(json_build_object(
         'name', attname,
         'type', concat_ws(' ', format_type(atttypid, atttypmod),
           (select 'collate "C"' from pg_collation where oid = attcollation and collname = 'C'),
           case when attnotnull then 'not null' end, case when attidentity <> '' then 'generated as identity' end,
           (select 'default ' || pg_get_expr(adbin, adrelid, true) from pg_attrdef where adrelid = attrelid and adnum = attnum))
       ) order by attnum) from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped) as columns,
      array(select pg_get_constraintdef(oid, true) from pg_constraint
            where conrelid = c.oid and contype <> 'n' order by contype desc, conname) as constraints,
      array(select pg_get_indexdef(indexrelid, 0, true) from pg_index
            where indrelid = c.oid and not exists (select from pg_constraint where conindid = indexrelid)
            order by indexrelid::regclass::text collate "C") as indexes,
      array(select pg_get_triggerdef(oid, true) from pg_trigger where tgrelid = c.oid and not tgisinternal order by tgname) as triggers
    from pg_class c where relnamespace = 'pushpop'::regnamespace and relkind in ('r', 'c')
    order by relkind desc, relname <> 'live', relname <> 'history', relname`;
}

/** Postgres's own spelling, made to read like the migrations. */
const plain = (text) =>
  text
    .replace(/\b[A-Z]{2,}\b/g, (word) => word.toLowerCase())
    .replace(/(?<=')::text| using btree/g, '')
    .replaceAll('timestamp with time zone', 'timestamptz')
    .replaceAll('double precision', 'float8')
    .replace(/\s+/g, ' ');

function written({ name, isType, options, fullIdentity, columns, constraints, indexes, triggers }, notes) {
  const width = Math.max(...columns.map((column) => column.name.length));
  const members = [
    ...columns.map((column) => [
      `${column.name.padEnd(width)} ${plain(column.type)}`,
      notes.get(`${name}.${column.name}`),
    ]),
    ...constraints.map((constraint) => [plain(constraint)]),
  ];
  return [
    `${notes.get(name) ?? ''}create ${isType ? `type pushpop.${name} as` : `table pushpop.${name}`} (`,
    ...members.map(
      ([text, note], index) => `  ${text}${index < members.length - 1 ? ',' : ''}${note ? `  ${note}` : ''}`,
    ),
    `)${options ? ` with (${options.join(', ')})` : ''};`,
    ...(fullIdentity ? [`alter table pushpop.${name} replica identity full;`] : []),
    ...indexes.map((index) => `${notes.get(/INDEX (\w+)/.exec(index)[1]) ?? ''}${plain(index)};`),
    ...triggers.map((trigger) => `${plain(trigger)};`),
  ].join('\n');
}

test('sql/schema.sql shows the tables and indexes that the migrations make', async () => {
  const { queue } = await openQueue();
  const notes = await comments(queue.sql);
  const parts = (await readRelations(queue.sql)).map((relation) => written(relation, notes));
  await expect(`${[HEAD, ...parts].join('\n\n')}\n`).toMatchFileSnapshot('../../sql/schema.sql');
});
