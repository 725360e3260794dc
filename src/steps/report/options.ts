import { about, invalid } from '../../core/errors.js';
import { checkChoice, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { isRecord } from './values.js';

/** How to show one entry of a report, or one column of its tables. */
export interface ReportFormat {
  /** The numbers are fractions, so 0.25 is shown as 25%. */
  percent?: boolean;
  /** A code such as `'USD'`. The numbers are whole units, not cents. */
  currency?: string;
  /** Written after each number, such as `'ms'`. */
  unit?: string;
  /** Decides the colour of a change. Default: `'good'`. */
  rise?: 'good' | 'bad' | 'neutral';
  /** Default: by the shape of the value. */
  as?: 'table' | 'bars';
}

/** What a report shows. */
export interface ReportOptions {
  /** The heading, and the email's subject. */
  title: string;
  subtitle?: string;
  /** A number, grouped values, a time series, a list of numbers or rows; or an object of labels to any of those. */
  data: unknown;
  /** The last run's `data`, or any part of it. Numbers and groups show their change since then. */
  previous?: unknown;
  /** By an entry's label or a table's column. If `data` is one value, its label is the title. */
  format?: Record<string, ReportFormat>;
  /** A button under the data, such as `{ label: 'Open the dashboard', url }`. */
  link?: { label: string; url: string };
  /** Small print at the end, such as why the reader gets this. It is always text. */
  footer?: string;
  /** Attaches all of the data as CSV. */
  csv?: boolean;
  /** For numbers and dates. Default: `'en-US'`. */
  locale?: string;
  /** The time zone that times are shown in. Default: `'UTC'`. */
  tz?: string;
}

function checkFormat(format: ReportFormat): void {
  checkOptions(format, ['percent', 'currency', 'unit', 'rise', 'as']);
  const { percent = false, currency, unit, rise, as } = format;
  if (typeof percent !== 'boolean') throw invalid(`percent must be true or false, not ${show(percent)}.`);
  if (currency !== undefined && !/^[a-z]{3}$/i.test(currency)) {
    throw invalid(`currency must be a code such as "USD", not ${show(currency)}.`);
  }
  if (percent && currency) throw invalid('percent cannot go with currency. Give one of them.');
  if (unit !== undefined && typeof unit !== 'string') throw invalid(`unit must be text, not ${show(unit)}.`);
  if (rise !== undefined) checkChoice('rise', rise, ['good', 'bad', 'neutral']);
  if (as !== undefined) checkChoice('as', as, ['table', 'bars']);
}

function checkLink(link: { label: string; url: string }): void {
  checkOptions(link, ['label', 'url']);
  const { label, url } = link;
  if (typeof label !== 'string' || !label.trim())
    throw invalid(`label must be text such as "Open", not ${show(label)}.`);
  if (typeof url !== 'string' || !/^https?:\/\//i.test(url) || !URL.canParse(url) || url.length > 2000) {
    throw invalid(`url must be an http:// or https:// address of up to 2,000 characters, not ${show(url)}.`);
  }
}

function isLocale(locale: unknown): boolean {
  try {
    return typeof locale === 'string' && Intl.NumberFormat.supportedLocalesOf(locale).length > 0;
  } catch {
    return false;
  }
}

export function checkReport(options: ReportOptions): void {
  checkOptions(options, ['title', 'subtitle', 'data', 'previous', 'format', 'link', 'footer', 'csv', 'locale', 'tz']);
  const { title, subtitle = '', link, footer = '', format = {}, csv = false, locale } = options;
  if (typeof title !== 'string' || !title.trim()) {
    throw invalid(`title must be text such as "Daily metrics", not ${show(title)}.`);
  }
  if (typeof subtitle !== 'string') throw invalid(`subtitle must be text, not ${show(subtitle)}.`);
  if (link !== undefined) about('link', () => checkLink(link));
  if (typeof footer !== 'string') throw invalid(`footer must be text, not ${show(footer)}.`);
  if (!('data' in options)) throw invalid('data is missing. Give a value, or an object of labels to values.');
  if (typeof csv !== 'boolean') throw invalid(`csv must be true or false, not ${show(csv)}.`);
  if (locale !== undefined && !isLocale(locale)) {
    throw invalid(`locale ${show(locale)} is not known. Write it like "en-GB" or "de".`);
  }
  if (!isRecord(format)) throw invalid(`format must be an object of labels to formats, not ${show(format)}.`);
  for (const [label, each] of Object.entries(format)) about(`format ${show(label)}`, () => checkFormat(each));
}
