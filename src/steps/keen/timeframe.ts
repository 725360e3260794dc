import { DAY, MINUTE, parseLength, SECOND } from '../../core/duration.js';
import { invalid } from '../../core/errors.js';
import { addMonths, parseMoment } from '../../core/moment.js';
import { checkInteger, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { latestWall, momentOf } from '../../schedule/wall.js';
import { parseZone } from '../../schedule/zone.js';

const RELATIVE = /^(last|this|previous)_(?:([1-9]\d*)_)?(minute|hour|day|week|month|year)s?$/;

function earlier(wall: number, months: number, ms: number): number {
  return addMonths(new Date(wall), -months).getTime() - ms;
}

function fixedOffset(timezone: number): number {
  return checkInteger('timezone', timezone, -DAY / SECOND, DAY / SECOND) * SECOND;
}

/** Keen ignores `timezone` for absolute times, and starts its intervals by the offset that they are written in. */
function inZone(moment: Date, timezone: unknown): string {
  const offset = typeof timezone === 'number' ? fixedOffset(timezone) : parseZone(timezone).offset(moment.getTime());
  const minutes = Math.round(offset / MINUTE);
  if (minutes === 0) return moment.toISOString();
  const size = new Date(Math.abs(minutes) * MINUTE).toISOString().slice(11, 16);
  return new Date(moment.getTime() + minutes * MINUTE).toISOString().replace('Z', (minutes < 0 ? '-' : '+') + size);
}

// Days and longer go by the zone's calendar, so that one run's time frame starts where the last one's ended.
function startOf(end: number, amount: string, unit: string, timezone: unknown): number {
  const { months, ms } = parseLength('timeframe', `${amount} ${unit}`);
  if (unit === 'minute' || unit === 'hour') return end - ms;
  if (typeof timezone === 'number') {
    const offset = fixedOffset(timezone);
    return earlier(end + offset, months, ms) - offset;
  }
  const zone = parseZone(timezone);
  return momentOf(zone, earlier(latestWall(zone, end), months, ms));
}

/** A time frame as Keen takes it. `last_…` becomes an absolute one, so that a retry asks the same question. */
export function readTimeframe(timeframe: unknown, timezone: unknown, end: Date): unknown {
  if (typeof timeframe === 'object' && timeframe !== null) {
    checkOptions(timeframe, ['start', 'end']);
    const given = timeframe as Record<string, unknown>;
    const [from, to] = [parseMoment('timeframe.start', given.start), parseMoment('timeframe.end', given.end)];
    if (from > to) throw invalid('timeframe.start is after timeframe.end. Swap them.');
    return timezone === undefined ? timeframe : { start: inZone(from, timezone), end: inZone(to, timezone) };
  }
  if (timeframe === 'today' || timeframe === 'yesterday') return timeframe;
  const [, family, amount = '1', unit] = RELATIVE.exec(String(timeframe)) ?? [];
  if (!unit) {
    throw invalid(
      `timeframe ${show(timeframe)} cannot be read. Write it like "last_24_hours", "previous_7_days" or { start, end }.`,
    );
  }
  if (family !== 'last') return timeframe;
  const start = new Date(startOf(end.getTime(), amount, unit, timezone));
  return { start: inZone(start, timezone), end: inZone(end, timezone) };
}
