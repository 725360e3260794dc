// Turns entries into what both the HTML and the text show. Every string that leaves here is one line.
import { type Change, changeOf, percentage, type Region, writer } from './format.js';
import type { ReportFormat } from './options.js';
import { type Grid, gridOf } from './shape.js';
import { amountOf, isNumeric, isNumericOrMissing, line, own, plain } from './values.js';

export interface Entry {
  label: string;
  value: unknown;
  previous: unknown;
  format: ReportFormat;
  /** As it is shown, or nothing for a single value. */
  grid: Grid | undefined;
}

export interface Figure {
  label: string;
  value: string;
  change: Change | undefined;
}

export interface Bar extends Figure {
  amount: number;
  /** The period that this bar starts, in a series of groups. */
  period?: string;
}

export interface Column {
  name: string;
  numeric: boolean;
}

export type Section = { heading: string; note?: string } & (
  | { kind: 'figures'; figures: Figure[] }
  | { kind: 'bars'; bars: Bar[] }
  | { kind: 'table'; columns: Column[]; rows: string[][] }
  | { kind: 'text'; text: string }
);

export interface Page {
  title: string;
  subtitle: string;
  locale: string;
  sections: Section[];
  link: { label: string; url: string } | undefined;
  /** The lines of small print. */
  footer: string[];
}

export interface Layout extends Region {
  /** The most rows that one section shows. */
  limit: number;
  formats: Record<string, ReportFormat>;
}

const MAX_COLUMNS = 24;
/** Numbers that name a thing, so 2030 must not become 2,030. */
const IDENTIFIER = /(^|[_ .])(id|year|zip|port|code)$|[a-z]Id$|^ID$/;

function leftOut(amount: number, noun: string, { locale }: Region): string {
  return amount > 0 ? `${amount.toLocaleString(locale)} ${noun}${amount === 1 ? '' : 's'} not shown.` : '';
}

function bars({ previous, format: whole }: Entry, { kind, columns, rows: all }: Grid, layout: Layout) {
  const formats = columns.map((name) => own(layout.formats, name));
  const format = { rise: whole.rise, ...(formats.at(-1) ?? whole) };
  const latest = kind === 'series' && Number(all[0]?.[0]) < Number(all.at(-1)?.[0]);
  const rows = latest ? all.slice(-layout.limit) : all.slice(0, layout.limit);
  const column = (index: number) => rows.map((row) => row.at(index));
  const [value, first] = [writer(column(-1), format, layout), writer(column(0), {}, layout)];
  const labels = formats.map((given, index) => given && writer(column(index), given, layout));
  const name = (part: unknown, index: number) =>
    part instanceof Date ? first(part) : (isNumeric(part) && labels[index]?.(part)) || line(plain(part)) || '(none)';
  const key = (row: unknown[]) => plain(row.slice(0, -1));
  const before = new Map(kind === 'series' ? [] : gridOf(previous)?.rows.map((row) => [key(row), row.at(-1)]));
  const amounts = all.map((row) => amountOf(row.at(-1)) ?? -1);
  const funnel = kind === 'list' && amounts.every((amount, i) => amount >= 0 && amount <= (amounts[i - 1] ?? amount));
  const top = (funnel && amounts[0]) || 0;
  const shown = rows.map((row, index): Bar => {
    const nested = kind === 'series' && row.length > 2;
    const amount = amountOf(row.at(-1)) ?? 0;
    const share = top > 0 && index > 0 ? ` · ${percentage(amount / top, layout.locale)}` : '';
    const names = row
      .slice(0, -1)
      .map(name)
      .slice(nested ? 1 : 0);
    return {
      label: top > 0 ? `Step ${index + 1}${share}` : line(names.join(' · '), 100),
      value: value(row.at(-1)),
      amount,
      change: changeOf(row.at(-1), before.get(key(row)), format, layout),
      period: nested && Number(row[0]) !== Number(rows[index - 1]?.[0]) ? first(row[0]) : undefined,
    };
  });
  return { bars: shown, note: leftOut(all.length - rows.length, latest ? 'earlier row' : 'more row', layout) };
}

function table({ format }: Entry, grid: Grid, layout: Layout) {
  const rows = grid.rows.slice(0, layout.limit);
  const columns = grid.columns.slice(0, MAX_COLUMNS).map((name, index) => {
    const values = rows.map((row) => row[index]);
    const given = own(layout.formats, name);
    const identifier = !given && (IDENTIFIER.test(name) || name === 'step');
    const write = writer(values, given ?? format, layout);
    return {
      name: line(name.replaceAll('_', ' '), 60).replace(/^[a-z]/, (letter) => letter.toUpperCase()),
      numeric: !(identifier && index === 0) && values.some(isNumeric) && values.every(isNumericOrMissing),
      cells: values.map((value) => (identifier && isNumeric(value) ? line(plain(value)) : write(value))),
    };
  });
  const notes = [
    leftOut(grid.rows.length - rows.length, 'more row', layout),
    leftOut(grid.columns.length - columns.length, 'more column', layout),
  ];
  return {
    columns,
    rows: rows.map((_, index) => columns.map(({ cells }) => cells[index] as string)),
    note: notes.join(' ').trim(),
  };
}

/** Numbers that follow one another share a section. */
export function sectionsOf(entries: Entry[], layout: Layout): Section[] {
  const sections: Section[] = [];
  for (const entry of entries) {
    const { value, previous, format, grid } = entry;
    const heading = line(entry.label, 100);
    const write = writer([value], format, layout);
    if (grid?.rows.length === 0) sections.push({ kind: 'text', heading, text: '', note: 'No results.' });
    else if (grid?.kind === 'table') sections.push({ kind: 'table', heading, ...table(entry, grid, layout) });
    else if (grid) sections.push({ kind: 'bars', heading, ...bars(entry, grid, layout) });
    else if (isNumericOrMissing(value)) {
      const figure = { label: heading, value: write(value), change: changeOf(value, previous, format, layout) };
      const last = sections.at(-1);
      if (last?.kind === 'figures') last.figures.push(figure);
      else sections.push({ kind: 'figures', heading: '', figures: [figure] });
    } else sections.push({ kind: 'text', heading, text: typeof value === 'string' ? line(value, 2000) : write(value) });
  }
  return sections.length > 0 ? sections : [{ kind: 'text', heading: '', text: '', note: 'No results.' }];
}

/** Where zero is, and each amount's length, as shares of a chart's width. */
export function scaleOf(bars: Bar[]): { zero: number; length: (amount: number) => number } {
  const amounts = bars.map(({ amount }) => amount);
  // Dividing first keeps the span finite for the largest numbers.
  const largest = Math.max(...amounts.map(Math.abs)) || 1;
  const [low, high] = [Math.min(0, ...amounts) / largest, Math.max(0, ...amounts) / largest];
  const span = high - low || 1;
  return { zero: -low / span, length: (amount) => Math.abs(amount) / largest / span };
}
