import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import postgres from 'postgres';
import { connect } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { root, start } from '../support/process.js';
import { openQueue } from '../support/queue.js';

test('ten processes can migrate at once', async () => {
  const url = await createDatabase();
  const all = Array.from({ length: 10 }, () => start('test/fixtures/connect.ts', [], { env: { DATABASE_URL: url } }));
  await Promise.all(all.map((each) => each.prints('loaded')));
  for (const { child } of all) child.stdin.end('go');
  expect(await Promise.all(all.map(async (each) => [await each.exited, each.stderr]))).toEqual(Array(10).fill([0, '']));

  const queue = await connect(url, { migrate: false });
  onTestFinished(() => queue.close());
  expect(await queue.sql`select from pushpop.messages`).toHaveLength(10);
});

test('without migrating, a missing or older schema is refused', async () => {
  await expect(connect(await createDatabase(), { migrate: false })).rejects.toThrow(
    /no Pushpop schema.*pushpop migrate/,
  );
  const { queue, url } = await openQueue();
  await queue.sql`delete from pushpop.migrations where version > 2`;
  await expect(connect(url, { migrate: false })).rejects.toThrow(/has Pushpop schema 2, and this code needs/);
});

test('a newer schema is accepted unless it says that this code is too old', async () => {
  const { queue, url } = await openQueue();
  await queue.sql`insert into pushpop.migrations (version, name) values (900, 'compatible')`;
  await (await connect(url)).close();
  await queue.sql`insert into pushpop.migrations (version, name, oldest_code) values (901, 'breaking', 900)`;
  await expect(connect(url)).rejects.toMatchObject({
    code: 'SCHEMA',
    message: expect.stringContaining('Upgrade the pushpop package'),
  });
});

test('a user who owns only the schema can migrate, and one who owns nothing is told what is needed', async () => {
  const url = new URL(await createDatabase());
  const admin = postgres(url.href);
  onTestFinished(() => admin.end());
  url.username = `user_${randomBytes(6).toString('hex')}`;
  url.password = 'plain-password';
  await admin.unsafe(`create role ${url.username} login password '${url.password}'`);
  await expect(connect(url.href)).rejects.toThrow(/needs CREATE on the database/);

  await admin.unsafe(`create schema pushpop authorization ${url.username}`);
  const queue = await connect(url.href);
  onTestFinished(() => queue.close());
  await queue.push('t', 1);
  expect((await queue.pop('t')).payload).toBe(1);
});

test('a database that cannot be reached is named, and its password is not', async () => {
  const url = new URL(await createDatabase());
  const failures = [
    [Object.assign(new URL(url), { password: 'wrong-password-123' }).href, /Check the user and password/],
    [Object.assign(new URL(url), { pathname: '/absent' }).href, /\/absent.*Create that database/],
    ['postgres://u:wrong-password-123@127.0.0.1:9/db', /cannot connect to Postgres at 127.0.0.1:9/],
    ['mysql://u:wrong-password-123@127.0.0.1/db', /cannot be read/],
    ['', /set DATABASE_URL/],
  ];
  for (const [target, message] of failures) {
    const error = await connect(target).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('wrong-password-123');
  }
});

test('each stored function is in exactly one file of sql/, and a later migration defines none', async () => {
  const read = (folder, wanted) =>
    readdirSync(root + folder, { recursive: true })
      .filter((file) => wanted.test(file))
      .map((file) => readFileSync(`${root}${folder}/${file}`, 'utf8'))
      .join('');
  const written = read('sql', /(?<!schema)\.sql$/).matchAll(
    /^create or replace function pushpop\.(\w+)\(.*?\$\$(.*?)\$\$/gms,
  );
  const { queue } = await openQueue();
  const stored = await queue.sql`select proname, prosrc from pg_proc where pronamespace = 'pushpop'::regnamespace`;
  expect(stored.map(({ proname, prosrc }) => proname + prosrc).sort()).toEqual(
    [...written].map(([, name, body]) => name + body).sort(),
  );
  expect(read('migrations', /^(?!00)/)).not.toMatch(/create (or replace )?function/i);
});

test('newer stored functions replace older ones, and older ones never replace newer', async () => {
  const { queue, url } = await openQueue();
  const install = (by) =>
    queue.sql.unsafe(`
      update pushpop.functions set revision = revision + ${by};
      create or replace function pushpop._ms(p_ms float8) returns interval language sql as $$ select interval '7 days' $$`);
  const second = async () => (await queue.sql`select extract(epoch from pushpop._ms(1000))::int`.values())[0][0];

  await install(-1);
  await expect(connect(url, { migrate: false })).rejects.toThrow(/older release's stored functions.*pushpop migrate/);
  await (await connect(url)).close();
  expect(await second()).toBe(1);

  await install(1);
  await (await connect(url)).close();
  await (await connect(url, { migrate: false })).close();
  expect(await second()).toBe(7 * 86_400);
});

test("another branch's stored functions are replaced, though they have the same revision", async () => {
  const { queue, url } = await openQueue();
  await queue.sql.unsafe(`
    update pushpop.functions set digest = 'of another text';
    create or replace function pushpop._ms(p_ms float8) returns interval language sql as $$ select interval '7 days' $$`);

  await expect(connect(url, { migrate: false })).rejects.toThrow(/another build's stored functions.*pushpop migrate/);
  await (await connect(url)).close();
  await (await connect(url, { migrate: false })).close();
  expect(await queue.sql`select pushpop._ms(1000) = interval '1 second'`.values()).toEqual([[true]]);
});
