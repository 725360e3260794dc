/**
 * When `queue.wake` woke a run that has this saved state, in milliseconds since 1970. sql/wake.sql adds that as a last
 * item, which decoding passes over and the next save drops.
 */
export function wokenAt(state: string | undefined): number | undefined {
  return Number(/,"woken (\d+)"\]$/.exec(state?.slice(-30) ?? '')?.[1]) || undefined;
}
