import { createHash, timingSafeEqual } from 'node:crypto';

/** Compares digests, so that the time taken gives away neither the text nor its length. */
export function same(given: string | null | undefined, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return typeof given === 'string' && timingSafeEqual(digest(given), digest(expected));
}
