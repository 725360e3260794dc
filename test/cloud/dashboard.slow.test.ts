// The dashboard and watch links in the api function, behind the gateway.
import { expect, test, vi } from 'vitest';
import { visitor } from '../http/forms.js';
import { deploy } from './cloud.js';
import { useRelease } from './release.js';
import { completed, push } from './scenario.js';

const release = useRelease('hourly');

async function signIn(cloud) {
  const visit = visitor(cloud.fetch);
  const form = await visit('/topics');
  expect((await form.press('Sign in', { token: 'a guess' })).status).toBe(401);
  const landed = await form.press('Sign in', { token: 'random-JobsGeneratedToken' });
  expect(landed.location).toBe('/_pushpop/topics');
  return visit;
}

test('an operator signs in, cancels a backlog over several calls, and signs out for good', async () => {
  const cloud = await deploy(release);
  const visit = await signIn(cloud);
  const ids = await cloud.queue.pushMany('backlog', Array(1200).fill({ payload: 1 }));
  // One message of each batch uses up its call's time.
  await cloud.sql
    .unsafe(`
      create function slow() returns trigger language plpgsql as $$ begin perform pg_sleep(2); return old; end $$;
      create trigger slow before delete on pushpop.live for each row when (old.id in (${ids[0]}, ${ids[500]})) execute function slow()`)
    .simple();
  const first = await (await visit('/bulk/cancel?topic=backlog')).press('Cancel 1,200');
  const second = await first.press('Continue');
  expect([first.text, second.text]).toEqual([
    expect.stringContaining('500 messages so far'),
    expect.stringContaining('1,000 messages so far'),
  ]);
  for (const page of [second, second, first])
    expect((await page.press('Continue')).text).toContain('Cancelled 1,200 messages.');

  const copy = visitor(cloud.fetch, { ...visit.headers });
  await (await visit('')).press('Sign out');
  expect((await copy('/api/topics')).status).toBe(401);
});

test('waking a delayed message, or running it again, starts a consumer', async () => {
  const cloud = await deploy(release);
  const visit = await signIn(cloud);
  const id = await cloud.queue.push('nap', 0, { delay: '3d' });
  await (await visit(`/messages/${id}`)).press('Wake now');
  await expect.poll(() => completed(cloud, 'nap')).toBe(1);
  await cloud.idle();
  await (await visit(`/run?topic=nap&from=${id}`)).press('Run', { json: '1' });
  await expect.poll(() => completed(cloud, 'nap')).toBe(2);
});

test('a watch link needs no token, and ends each answer so that the browser comes back', async () => {
  const cloud = await deploy(release);
  const id = await push(cloud, 'nap', 0);
  await expect.poll(() => completed(cloud, 'nap')).toBe(1);
  vi.stubEnv('PUSHPOP_PUBLIC_URL', 'https://api.test');
  const watch = async (message: string) => {
    const { pathname } = new URL(await cloud.queue.watchUrl(message));
    return (await cloud.fetch(pathname, { headers: { accept: 'text/event-stream' } })).text();
  };
  expect(await watch(id)).toMatch(/^retry: 1000\n\nid: 0\.\ndata: \{"state":"completed"/);
  expect(await watch(await cloud.queue.push('nap', 0, { delay: '1d' }))).toContain('"state":"ready"');
});
