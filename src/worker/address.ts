import { NO_ADDRESS, publicUrl } from '../sends/public-url.js';
import type { Queue } from './api.js';

/** The address that providers, and strangers' mail programs, can be given. */
export function outsideAddress(queue: Queue): string | undefined {
  return queue.sandboxed ? NO_ADDRESS : publicUrl();
}

/** `ctx.publicUrl`. It may lead only from this machine. */
export function anyAddress(queue: Queue): string | undefined {
  return outsideAddress(queue) ?? queue.ownUrl;
}
