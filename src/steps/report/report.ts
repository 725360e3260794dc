import { about, invalid } from '../../core/errors.js';
import { count, show, truncate } from '../../core/text.js';
import { parseZone } from '../../schedule/zone.js';
import type { Attachment } from '../email/options.js';
import { toCsv } from './csv.js';
import { toHtml } from './html.js';
import { checkReport, type ReportOptions } from './options.js';
import { type Entry, sectionsOf } from './sections.js';
import { gridOf, reshape } from './shape.js';
import { toText } from './text.js';
import { isRecord, line, own } from './values.js';

/** An email's content, to spread into the options of an email step. */
export interface Report {
  subject: string;
  html: string;
  text: string;
  /** Empty unless `csv` is set. */
  attachments: Attachment[];
}

/** Gmail clips a message at 102 KB, as it was sent. The rest is room for headers and a provider's additions. */
const MAX_BYTES = 92_000;
const MAX_ROWS = 50;
const MIN_ROWS = 3;
const MAX_ENTRIES = 200;

function entriesOf({ title, data, previous, format: formats }: ReportOptions): Entry[] {
  const entry = (label: string, value: unknown, before: unknown): Entry => {
    const format = own(formats, label || title) ?? {};
    const grid = gridOf(value);
    const shown = grid && about(show(label || title), () => reshape(grid, format.as));
    return { label, value, previous: before, format, grid: shown };
  };
  if (!isRecord(data) || (own(formats, title)?.as && !Object.hasOwn(data, title))) return [entry('', data, previous)];
  const earlier = isRecord(previous) ? previous : undefined;
  return Object.entries(data).map(([label, value]) => entry(label, value, own(earlier, label)));
}

/** A key that matches nothing is a slip, unless a result is empty and so has no columns to match. */
function checkKeys({ title, format = {} }: ReportOptions, entries: Entry[]): void {
  if (entries.length === 0 || entries.some(({ value, grid }) => value == null || grid?.rows.length === 0)) return;
  const known = new Set(entries.flatMap(({ label, value }) => [label || title, ...(gridOf(value)?.columns ?? [])]));
  const unknown = Object.keys(format).find((key) => !known.has(key));
  if (unknown === undefined) return;
  throw invalid(`format ${show(unknown)} is not a label or a column. Those are ${show([...known])}.`);
}

/** The size in quoted-printable, which writes some bytes as three and breaks long lines. */
function encodedSize(text: string): number {
  const literal = text.replace(/[^ -<>-~]/g, '').length;
  return (literal + (Buffer.byteLength(text) - literal) * 3) * 1.05;
}

/**
 * Makes an email of numbers, grouped values, time series and rows. It sends nothing.
 *
 * @example
 * ses((signups) => ({ to: 'team@example.com', ...report({ title: 'Daily metrics', data: { Signups: signups } }) }))
 */
export function report(options: ReportOptions): Report {
  return about('report', () => {
    checkReport(options);
    const { locale = 'en-US', format: formats = {} } = options;
    const tz = parseZone(options.tz).name;
    const [title, subtitle] = [line(options.title), line(options.subtitle ?? '', 500)];
    const link = options.link && { label: line(options.link.label), url: new URL(options.link.url).href };
    const print = truncate(options.footer ?? '', 2000)
      .split(/\r\n?|\n/)
      .map((text) => line(text, 2000));
    const entries = entriesOf(options);
    checkKeys(options, entries);
    const attachments = options.csv ? toCsv(title, entries) : [];
    const attached =
      attachments.length > 0 ? `All of the data is attached, in ${count(attachments.length, 'CSV file')}.` : '';

    let [limit, kept] = [MAX_ROWS, Math.min(entries.length, MAX_ENTRIES)];
    for (;;) {
      const dropped = kept < entries.length ? `${count(entries.length - kept, 'more item')} not shown.` : '';
      const sections = sectionsOf(entries.slice(0, kept), { locale, tz, limit, formats });
      const footer = [`${dropped} ${attached}`.trim(), ...print].filter(Boolean);
      const page = { title, subtitle, locale, sections, link, footer };
      const [html, text] = [toHtml(page), toText(page)];
      if (encodedSize(html + text) <= MAX_BYTES) return { subject: title, html, text, attachments };
      if (limit > MIN_ROWS || (kept === 1 && limit > 1)) limit = Math.floor(limit * 0.75);
      else kept = Math.floor(kept * 0.75);
    }
  });
}
