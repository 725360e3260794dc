import { capitalised, withDigits } from '../../core/text.js';
import { WEEKDAYS } from '../../schedule/calendar.js';
import type { Baseline } from './baseline.js';
import { type Breach, usualRange } from './limits.js';
import { type Range, type Side, sideOf } from './scale.js';

/** What a message is made from. */
export interface Scene {
  value: number;
  step: number;
  /** The time that the zone's clocks show, in milliseconds as if it were UTC. */
  wall: number;
  baseline: Baseline;
  band: Range;
}

function rough(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (size >= 1e21 || (size > 0 && size < 1e-9)) return value.toExponential(2);
  // Adding 0 turns -0 into 0.
  return withDigits(Number(value.toPrecision(digits)) + 0, 15);
}

function exact(value: number): string {
  return rough(value, Math.abs(value) >= 1e5 || Number.isInteger(value) ? 15 : 6);
}

function between([low, high]: Range): string {
  const [from, to] = [rough(low), rough(high)];
  return from === to ? from : `${from} to ${to}`;
}

/** Such as "on a Tuesday at 14:00 ", as far as that is what the baseline went by. */
function when({ baseline, wall }: Scene): string {
  if (!baseline.expected) return '';
  const date = new Date(wall);
  const time = [date.getUTCHours(), date.getUTCMinutes()].map((part) => String(part).padStart(2, '0')).join(':');
  if (!baseline.expected.weekly) return `at ${time} `;
  const day = WEEKDAYS[date.getUTCDay()] ?? '';
  return `on a ${capitalised(day)} at ${time} `;
}

/** Says why an incident on `side` is open at this check. */
export function sayWrong(scene: Scene, side: Side, breach: Breach | undefined): string {
  const { value, band, baseline, step } = scene;
  const usually = `${when(scene)}it is usually ${between(band)}`;
  if (breach?.track.span === 1) return `${exact(value)} is unusually ${breach.side}: ${usually}`;
  const run = breach?.side === side && usualRange(baseline, breach.track, step);
  if (run) {
    const average = `recent checks average ${rough(breach.track.average)}`;
    return `${exact(value)} is part of an unusually ${side} run: ${average}, and ${when(scene)}they usually average ${between(run)}`;
  }
  if (sideOf(value, band) === side) return `${exact(value)} is still unusually ${side}: ${usually}`;
  return `${exact(value)} does not yet show that the unusual ${side === 'high' ? 'rise' : 'fall'} is over: ${usually}`;
}

export function saySettled(scene: Scene): string {
  return `${exact(scene.value)} is the new level: ${when(scene)}it was usually ${between(scene.band)}`;
}
