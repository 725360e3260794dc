// A "wall" time is what a zone's clocks show, in milliseconds as if it were UTC. Patterns match wall times and know
// nothing of zones. This file turns their matches into moments, and so holds the rules for clock changes.
import { DAY } from '../core/duration.js';
import type { Zone } from './zone.js';

/** Gives the first match at or after `from`, or `NEVER`. */
export type Search = (from: number) => number;

export const NEVER = Number.POSITIVE_INFINITY;

// Further than any clock change moves the clocks.
const REACH = 2 * DAY;

/** The latest wall time shown up to `moment`. It stands still while the clocks repeat an hour. */
export function latestWall(zone: Zone, moment: number): number {
  const wall = moment + zone.offset(moment);
  const change = zone.change(moment - DAY, moment);
  return change === undefined ? wall : Math.max(wall, change - 1 + zone.offset(change - 1));
}

/** The first moment at which the clocks show `wall` or later: the end of a gap, or the first of a repeat. */
export function momentOf(zone: Zone, wall: number): number {
  if (wall === NEVER) return NEVER;
  let from = wall - DAY;
  for (;;) {
    const moment = Math.max(from, wall - zone.offset(from));
    const change = zone.change(from, moment);
    if (change === undefined) return moment;
    from = change;
  }
}

/** Searches moments for a fixed time: a skipped match counts when the gap ends, and a repeated one counts once. */
export function atFixedTime(zone: Zone, search: Search): Search {
  return (from) => momentOf(zone, search(latestWall(zone, from - 1) + 1));
}

/** Searches moments in real time: a skipped match does not count, and a repeated one counts twice. */
export function inRealTime(zone: Zone, search: Search): Search {
  return (start) => {
    let from = start;
    for (;;) {
      const offset = zone.offset(from);
      const moment = search(from + offset) - offset;
      const change = zone.change(from, Math.min(moment, from + REACH));
      if (change === undefined && (moment <= from + REACH || moment === NEVER)) return moment;
      // Clock changes far from both ends cannot bring a match nearer, so a distant one takes a single leap.
      from = change ?? moment - REACH;
    }
  };
}
