import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { createDatabase } from '../support/database.js';
import { file, host, openSql, pushpop } from './pushpop.js';

const JOB = file(`
  import { word } from '../word.mjs';
  export const daily = job('daily').every('24 hours').step(() => 1);
  export default job('say').webhook('/say', () => new Response(word + process.env.MARK)).step(() => 1);`);
const files = { 'jobs/a.mts': JOB, 'word.mts': 'export const word = "one";' };
const get = (url: string) =>
  fetch(url).then(
    (response) => (response.ok ? response.text() : response.status),
    () => 'closed',
  );

test('--watch follows imports, .env and job files on one port and one Postgres, and outlasts a bad save', async () => {
  const folder = project({ ...files, '.env': 'MARK=!' });
  const save = (name: string, text: string) => {
    writeFileSync(`${folder}/draft`, text);
    renameSync(`${folder}/draft`, `${folder}/${name}`);
  };
  const pidFile = `${folder}/.pushpop/postgres/postmaster.pid`;
  const postgresPid = () => readFileSync(pidFile, 'utf8').split('\n')[0];
  const command = await host(folder, ['--watch']);
  try {
    const first = postgresPid();
    await command.prints(`dashboard is at ${command.url}/_pushpop`);
    save('word.mts', 'export const word = ;');
    await command.prints('the earlier code is still running');
    expect(command.stderr).toContain('word.mts');
    expect(await get(`${command.url}/say`)).toBe('one!');

    for (const word of ['a', 'b', 'two']) save('word.mts', `export const word = "${word}";`);
    await expect.poll(() => get(`${command.url}/say`)).toBe('two!');
    save('jobs/b.mts', file(`export default job('b').webhook('/b', () => new Response('b')).step(() => 1);`));
    await expect.poll(() => get(`${command.url}/b`)).toBe('b');
    rmSync(`${folder}/jobs/b.mts`);
    await expect.poll(() => get(`${command.url}/b`)).toBe(404);
    save('.env', 'MARK=?');
    await expect.poll(() => get(`${command.url}/say`)).toBe('two?');
    expect(postgresPid()).toBe(first);

    command.kill('SIGINT');
    expect(await command.exited).toBe(0);
    expect(existsSync(pidFile)).toBe(false);
  } finally {
    command.kill();
    await command.exited;
    if (existsSync(pidFile)) await pushpop(folder, ['migrate']);
  }
}, 120_000);

test('--now is for the first start only, and the host does not outlive a killed watcher', async () => {
  const url = await createDatabase();
  const folder = project(files);
  const command = await host(folder, ['--watch', '--now'], { DATABASE_URL: url, MARK: '' });
  await command.prints(/daily.*completed/);
  writeFileSync(`${folder}/word.mts`, 'export const word = "two";');
  await expect.poll(() => command.stdout.match(/running at/g).length).toBe(2);
  command.kill();
  // The child shares the output, which closes only when it has gone too.
  await command.exited;
  expect(await get(`${command.url}/say`)).toBe('closed');
  expect(await openSql(url)`select from pushpop.live where topic = 'daily'`).toHaveLength(0);
  expect(command.stdout.match(/daily.*completed/g)).toHaveLength(1);
});
