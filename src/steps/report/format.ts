// Numbers, dates and changes, as a reader sees them.
import { DAY } from '../../core/duration.js';
import { parseZone } from '../../schedule/zone.js';
import type { ReportFormat } from './options.js';
import { amountOf, isDate, isNumeric, line, NOTHING, plain } from './values.js';

export interface Region {
  locale: string;
  tz: string;
}

export interface Change {
  /** Such as "▲ 25%". The arrow gives the direction where colour is lost. */
  text: string;
  tone: 'good' | 'bad' | 'neutral';
  /** The earlier value, unless it is the same. */
  from?: string;
}

export type Writer = (value: unknown) => string;

function numberWriter(values: unknown[], { percent, currency, unit }: ReportFormat, locale: string): Writer {
  const style: Intl.NumberFormatOptions = currency
    ? { style: 'currency', currency }
    : percent
      ? { style: 'percent' }
      : {};
  const scale = percent ? 100 : 1;
  const most = percent ? 1 : 2;
  // The same decimals all the way down, so that the points line up.
  const decimals = values.reduce<number>((found, value) => {
    const fixed = ((amountOf(value) ?? 0) * scale).toFixed(most);
    return Math.max(found, /\.(\d*[1-9])0*$/.exec(fixed)?.[1]?.length ?? 0);
  }, 0);
  const digits = currency && decimals > 0 ? {} : { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  const usual = new Intl.NumberFormat(locale, { ...style, ...digits });
  return (value) => {
    const amount = amountOf(value);
    if (amount === undefined) return NOTHING;
    const size = Math.abs(amount) * scale;
    const extreme = size >= (typeof value === 'bigint' ? 1e21 : 1e15) || (size > 0 && size < 1e-6);
    const notation = extreme ? 'scientific' : 'standard';
    const small = size > 0 && size < 0.1 && Number(size.toFixed(most)) !== size;
    const format =
      extreme || small ? new Intl.NumberFormat(locale, { ...style, notation, maximumSignificantDigits: 3 }) : usual;
    // `|| 0` drops the sign of -0.
    return format.format(typeof value === 'bigint' ? value : amount || 0) + (unit ? ` ${line(unit, 20)}` : '');
  };
}

function dateWriter(dates: Date[], { locale, tz }: Region): (date: Date) => string {
  // An SQL date arrives as midnight UTC, which a zone to the west would turn into the day before.
  const days = [parseZone(tz), parseZone('UTC')].find((zone) =>
    dates.every((date) => (date.getTime() + zone.offset(date.getTime())) % DAY === 0),
  );
  const zone = days ?? parseZone(tz);
  const walls = dates.map((date) => new Date(date.getTime() + zone.offset(date.getTime())));
  const several = new Set(dates.map(Number)).size > 1;
  const months = days && several && walls.every((wall) => wall.getUTCDate() === 1);
  const oneYear = new Set(walls.map((wall) => wall.getUTCFullYear())).size === 1;
  const format = new Intl.DateTimeFormat(locale, {
    timeZone: zone.name,
    month: 'short',
    ...(months ? {} : { day: 'numeric' }),
    ...(!days && several && oneYear ? {} : { year: 'numeric' }),
    ...(days ? {} : { hour: 'numeric', minute: '2-digit' }),
  });
  return (date) => format.format(date);
}

/** Writes each of `values` in the same manner as the others. */
export function writer(values: unknown[], format: ReportFormat, region: Region): Writer {
  let number: Writer | undefined;
  let date: ((date: Date) => string) | undefined;
  return (value) => {
    if (isNumeric(value)) {
      number ??= numberWriter(values, format, region.locale);
      return number(value);
    }
    if (!isDate(value)) return line(plain(value)) || NOTHING;
    date ??= dateWriter(values.filter(isDate), region);
    return date(value);
  };
}

export function percentage(fraction: number, locale: string): string {
  const digits = Math.abs(fraction) < 0.001 ? { maximumSignificantDigits: 1 } : { maximumFractionDigits: 1 };
  return new Intl.NumberFormat(locale, { style: 'percent', ...digits }).format(fraction);
}

export function changeOf(value: unknown, previous: unknown, format: ReportFormat, region: Region): Change | undefined {
  const [now, before] = [amountOf(value), amountOf(previous)];
  if (now === undefined || before === undefined) return undefined;
  const exact = typeof value === 'bigint' && typeof previous === 'bigint';
  const difference = exact ? Number(value - previous) : now - before;
  if (difference === 0 || (!exact && Math.abs(difference) <= Math.abs(before) * Number.EPSILON)) {
    return { text: 'no change', tone: 'neutral' };
  }
  const write = (amount: unknown, as = format) => writer([amount], as, region)(amount);
  const size = Math.abs(difference);
  // A percentage says nothing from zero or across it, and little once it is in the thousands.
  const relative = before > 0 && now >= 0 && size / before < 10 && size / before >= 1e-4;
  const amount = format.percent
    ? write(size * 100, { unit: 'pts' })
    : relative
      ? percentage(size / before, region.locale)
      : write(size);
  const { rise = 'good' } = format;
  const tone = rise === 'neutral' ? rise : difference > 0 === (rise === 'good') ? 'good' : 'bad';
  return { text: `${difference > 0 ? '▲' : '▼'} ${amount}`, tone, from: write(previous) };
}
