/** Options for a task whose retries do not wait. */
export const atOnce = { retry: { interval: 0 } };

/** Pushes one message, drains `target` and `others`, and returns the message as it then stands. */
export async function run(queue, target, payload?, others = []) {
  const id = await queue.push(target, payload);
  await queue.drain([target, ...others]);
  return queue.find(id);
}

/** Milliseconds on a monotonic clock that all the processes of a machine share. */
export const clock = () => Number(process.hrtime.bigint()) / 1e6;

/** The largest number of `times` that fall in any window of `ms`. */
export function mostWithin(times, ms) {
  return Math.max(...times.map((from) => times.filter((time) => time >= from && time < from + ms).length));
}

export const range = (length) => Array.from({ length }, (_, n) => n);

export const items = (count) => range(count).map((payload) => ({ payload }));

/** How many seconds from now, by the database's clock, a message is ready. */
export async function readyIn(queue, id) {
  return ((await queue.find(id)).stateTime - (await queue.now())) / 1000;
}
