// examples/nextjs, as docs/guide/app.md has a user run it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import postgres from 'postgres';
import { afterAll, beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { starterFiles } from '../../src/local/starter.js';
import { launchChromium, withBrowser } from '../support/browser.js';
import { createDatabase } from '../support/database.js';
import { root } from '../support/process.js';
import { startProxy } from '../support/proxy.js';
import { pack, run, userEnvironment } from './install.js';

const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pushpop-nextjs-')));
const app = join(folder, 'acme');
const program = (name: string) => join(app, 'node_modules/.bin', name);
const QUIET = { NEXT_TELEMETRY_DISABLED: '1', DATABASE_URL: '' };
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** Starts a server until the test ends, and gives the address that it prints. */
async function serve(name: string, args: string[], env) {
  const child = spawn(program(name), args, { cwd: app, env: { ...userEnvironment(), ...QUIET, ...env } });
  const exited = once(child, 'exit');
  onTestFinished(async () => void (child.kill() && (await exited)));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const address = /http:\/\/(localhost|127\.0\.0\.1):\d+/;
  await expect.poll(() => output).toMatch(address);
  return address.exec(output)[0];
}

describe.runIf(withBrowser)('the Next.js example', () => {
  beforeAll(async () => {
    cpSync(`${root}examples/nextjs`, app, { recursive: true });
    await run(app, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', await pack(folder), 'sst@4']);
  }, 600_000);

  test('passes its own tests in the sandbox, and its types', async () => {
    expect(await run(app, 'npm', ['test'], { TEST_DATABASE_URL: inject('postgres'), NO_COLOR: '1' })).toContain(
      '2 passed',
    );
    await run(app, program('tsc'), ['-p', 'jobs']);
  });

  test("runs a job with its package's tsconfig from the root", async () => {
    const args = [
      'jobs:run_once',
      '-f',
      'jobs',
      '--job',
      'welcome',
      '--preview',
      '--input',
      '{"email": "ada@example.com"}',
    ];
    expect(await run(app, program('pushpop'), args, { DATABASE_URL: await createDatabase() })).toContain(
      'Welcome to Acme',
    );
  });

  test('builds with no database, signs up in a transaction, and shows an import to its end', async () => {
    // A page that imports a job as `init` writes it.
    for (const [path, text] of Object.entries(starterFiles('starter')).filter(([path]) => path.startsWith('jobs/'))) {
      mkdirSync(join(app, 'web/app/starter', path, '..'), { recursive: true });
      writeFileSync(join(app, 'web/app/starter', path), text);
    }
    const route = `import signup from './jobs/signup';\nexport const GET = () => new Response(signup.name);`;
    writeFileSync(join(app, 'web/app/starter/route.ts'), route);
    await run(app, program('next'), ['build', 'web'], QUIET);
    const url = await createDatabase();
    const proxy = await startProxy(url);
    await run(app, program('next'), ['build', 'web'], { ...QUIET, DATABASE_URL: proxy.url });
    expect(proxy.connections).toBe(0);

    const sql = postgres(url, { max: 1 });
    onTestFinished(() => sql.end());
    await sql.unsafe(readFileSync(join(app, 'jobs/_lib/tables.sql'), 'utf8')).simple();
    // The import stops half-way until the bar has been seen there.
    await sql
      .unsafe(`
        create function half() returns trigger language plpgsql as $$ begin perform pg_advisory_xact_lock(29); return new; end $$;
        create trigger half before insert on contacts for each row when (new.email = '501@example.com') execute function half();
        select pg_advisory_lock(29)`)
      .simple();
    const jobs = await serve('pushpop', ['jobs:run', '--file', 'jobs', '--port', '0', '--preview'], {
      DATABASE_URL: url,
    });
    const web = await serve('next', ['start', 'web', '--port', '0', '--hostname', '127.0.0.1'], {
      DATABASE_URL: url,
      PUSHPOP_PUBLIC_URL: jobs,
    });
    expect(await (await fetch(`${web}/starter`)).text()).toBe('signup');

    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(web, { waitUntil: 'networkidle' });
    await page.getByLabel('Email').fill('ada@example.com');
    await page.getByRole('button', { name: 'Sign up' }).click();
    await page.getByText('A welcome is on its way').waitFor();
    await expect
      .poll(() => sql`select email, notification->>'html' as html from users, pushpop.previews`)
      .toMatchObject([{ email: 'ada@example.com', html: expect.stringContaining('Get started') }]);

    const lines = Array.from({ length: 1000 }, (_, n) => (n === 7 ? '<b>oops</b>' : `${n}@example.com`));
    await page.getByLabel('Contacts').fill(lines.join('\n'));
    await page.getByRole('button', { name: 'Import' }).click();
    await page.locator('progress[value="0.5"]').waitFor();
    await page.getByText('Line 8 is no address: <b>oops</b>').waitFor();
    await sql`select pg_advisory_unlock(29)`;
    await page.getByText('Imported 999 contacts.').waitFor();
    expect([await page.locator('progress').getAttribute('value'), (await sql`select from contacts`).length]).toEqual([
      '1',
      999,
    ]);
  }, 400_000);
});
