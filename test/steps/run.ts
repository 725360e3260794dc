import { job } from 'pushpop';
import { expect, onTestFinished, vi } from 'vitest';
import { openQueue } from '../support/queue.js';

/** Sets environment variables until the test ends. */
export function useEnv(env) {
  for (const name in env) vi.stubEnv(name, env[name]);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** A database on which to run one-step jobs. */
export async function openRunner() {
  const opened = await openQueue();
  const { queue } = opened;
  let jobs = 0;

  /** Runs `step` until its run ends, with three quick attempts unless `retry` says otherwise. */
  async function run(step, { input = null, preview = false, ...options } = {}) {
    let response: unknown;
    const target = job(`job ${++jobs}`, { retry: { attempts: 3, interval: 0 }, ...options })
      .step(step)
      .step('keep', (value) => {
        response = value;
      });
    const id = await queue.push(target, input);
    await expect
      .poll(async () => {
        await queue.drain([target], { preview });
        return (await queue.find(id)).state;
      })
      .toMatch(/completed|failed/);
    const { state, errors } = await queue.find(id);
    return { id, state, response, errors: errors.map(({ message }) => message) };
  }

  const previews = async () =>
    (await queue.sql`select notification from pushpop.previews order by id`).map((row) => row.notification);
  return { ...opened, run, previews };
}

/** The waits, in milliseconds, that a failing step asks for on a given attempt. */
export async function waitsOf(step, attempt = 1) {
  const waits = [];
  const ctx = { attempt, signal: new AbortController().signal, retryAfter: (delay) => waits.push(delay) };
  await expect(step(null, {}, ctx)).rejects.toMatchObject({ code: 'PROVIDER' });
  return waits;
}
