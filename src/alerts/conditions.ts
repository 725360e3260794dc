// Whether one value is bad, and why.
import { formatDuration, SECOND, WEEK } from '../core/duration.js';
import { count, withDigits } from '../core/text.js';
import type { AlertLevel, Memory, Point } from './alert.js';
import type { Change, Rules } from './options.js';
import type { Past, Sample } from './sample.js';
import { extend, valueBefore } from './trail.js';
import { type Finding, observe } from './unusual/observe.js';

/** How many checks a chart shows. */
const RECENT = 60;

export interface Trouble {
  level: AlertLevel;
  reason: string;
  /** Set if it was found by comparing with an earlier value. */
  compared?: true | undefined;
}

export const digits = (value: number): string => withDigits(value, Math.abs(value) < 1 ? 3 : 15);

function linesOf(rules: Rules): NonNullable<Memory['lines']> {
  return (['critical', 'warning'] as const).flatMap((level) =>
    (['above', 'below'] as const).flatMap((side): NonNullable<Memory['lines']> => {
      const line = rules[side]?.[level];
      return line === undefined ? [] : [[side, level, line]];
    }),
  );
}

function changed({ percent, rises, falls }: Change, value: number, from: number, versus?: number): string | undefined {
  const change = (Math.abs(value - from) * 100) / Math.abs(from);
  if (value === from || change < percent || !(value > from ? rises : falls)) return undefined;
  const by = Number.isFinite(change) ? ` ${digits(Math.round(change))}%` : '';
  const when = versus && `, ${versus % WEEK === 0 ? count(versus / WEEK, 'week') : formatDuration(versus)} ago`;
  return `${digits(value)} is ${value > from ? 'up' : 'down'}${by} from ${digits(from)}${when ?? ''}`;
}

function bandOf({ percent, rises, falls }: Change, from: number): (number | null)[] {
  const by = (Math.abs(from) * percent) / 100;
  return [falls ? from - by : null, rises ? from + by : null];
}

/** `memory` with what `readings`, which are in order, add to it. The finding is for the last of them. */
export function learn(rules: Rules, memory: Memory, readings: readonly Past[], zone: string): [Memory, Finding] {
  const { unusual: direction, versus } = rules;
  let learned = direction && memory.learned;
  let finding: Finding = {};
  if (direction)
    for (const reading of readings) ({ learned, finding } = observe(learned, reading, { direction, zone }));
  const trail = versus === undefined ? undefined : extend(memory.trail ?? [], readings, versus);
  return [{ ...memory, learned, trail }, finding];
}

/** What is wrong with a sample, if anything, and the memory that has seen it. `blind` says that `versus` found no value. */
export function assess(
  rules: Rules,
  before: Memory,
  { value, holds, rows }: Sample,
  { at, zone }: { at: number; zone: string },
): { memory: Memory; trouble: Trouble | undefined; settled: string | undefined; blind: boolean } {
  const { change, versus } = rules;
  const from = versus === undefined ? before.baseline : valueBefore(before.trail ?? [], at, versus, zone);
  const [memory, finding] = learn(rules, before, value === null ? [] : [{ at, value }], zone);

  const lines = linesOf(rules);
  const crossed = value !== null && lines.find(([side, , line]) => (side === 'above' ? value > line : value < line));
  const over = crossed && { level: crossed[1], reason: `${digits(value)} is ${crossed[0]} ${digits(crossed[2])}` };
  const moved = change && value !== null && from !== null && changed(change, value, from, versus);
  const reason =
    moved ||
    finding.wrong ||
    (holds && `something is wrong${value === null ? '' : ` (${digits(value)})`}`) ||
    (rows?.size && count(rows.size, 'row'));
  const critical: Trouble | undefined =
    reason && (!over || over.level === 'warning')
      ? { level: 'critical', reason, compared: moved ? true : undefined }
      : undefined;
  const trouble = critical ?? (over || undefined);

  const band = finding.band ?? (change && from !== null ? bandOf(change, from) : []);
  const ends = band.map((end) => (Number.isFinite(end) ? Number(end?.toPrecision(4)) : null));
  const point = [Math.floor(at / SECOND), Number.isFinite(value) ? value : null, trouble ? 1 : 0, ...ends] as Point;
  const recent = [...(before.recent ?? []).slice(1 - RECENT), point];
  return {
    memory: { ...memory, recent, lines },
    trouble,
    settled: finding.settled,
    blind: versus !== undefined && from === null,
  };
}
