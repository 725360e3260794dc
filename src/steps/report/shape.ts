// Recognises a value by its shape, and lays it out as columns and rows.
import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';
import type { ReportFormat } from './options.js';
import { isDate, isNumeric, isNumericOrMissing, isRecord, own } from './values.js';

/** In all but a table, the last column is the number and those before it name it. */
export interface Grid {
  kind: 'groups' | 'series' | 'list' | 'table';
  columns: string[];
  rows: unknown[][];
}

type Fields = Record<string, unknown>;

const DAY = /^\d{4}-\d\d-\d\d$/;

function columnsOf(records: Fields[]): string[] {
  const names = new Set<string>();
  for (const record of records) for (const name of Object.keys(record)) names.add(name);
  return [...names];
}

function fromIntervals(intervals: Fields[]): Grid {
  const starts = intervals.map(({ timeframe }) => (timeframe as Fields).start as string | Date);
  // Midnight in the query's own zone means that day, whatever zone the report is in.
  const days = starts.every((start) => typeof start === 'string' && start.includes('T00:00:00'));
  const records = intervals.flatMap(({ value }, index): Fields[] => {
    const start = new Date(days ? String(starts[index]).slice(0, 10) : (starts[index] as string | Date));
    if (isRecord(value)) return Object.entries(value).map(([name, result]) => ({ start, name, result }));
    if (!Array.isArray(value) || !value.every(isRecord)) return [{ start, value }];
    return value.length > 0 ? value.map((group) => ({ start, ...group })) : [{ start }];
  });
  const grid = fromRecords(records);
  return grid.kind === 'table' ? grid : { ...grid, kind: 'series' };
}

function fromRecords(records: Fields[]): Grid {
  const names = columnsOf(records);
  const keen = names.length > 1 && names.includes('result') && records.every((r) => isNumericOrMissing(r.result));
  const columns = keen ? [...names.filter((name) => name !== 'result'), 'result'] : names;
  const rows = records.map((record) => columns.map((name) => own(record, name)));
  const pairs =
    columns.length === 2 &&
    rows.every(([label, value]) => !isNumeric(label) && isNumericOrMissing(value)) &&
    rows.some(([, value]) => value != null);
  if (!keen && !pairs) return { kind: 'table', columns, rows };
  const dated = rows.map(([at, ...rest]) => [typeof at === 'string' && DAY.test(at) ? new Date(at) : at, ...rest]);
  return dated.every(([at]) => isDate(at))
    ? { kind: 'series', columns, rows: dated }
    : { kind: 'groups', columns, rows };
}

/** Gives nothing for a single value, such as a number. */
export function gridOf(value: unknown): Grid | undefined {
  if (isRecord(value) || value instanceof Map) {
    const rows: unknown[][] = value instanceof Map ? [...value] : Object.entries(value);
    const kind = rows.every(([, each]) => isNumericOrMissing(each)) ? 'groups' : 'table';
    return { kind, columns: ['name', 'value'], rows };
  }
  if (!Array.isArray(value)) return undefined;
  if (value.every(isNumericOrMissing)) {
    return { kind: 'list', columns: ['step', 'value'], rows: Array.from(value, (each, index) => [index + 1, each]) };
  }
  if (!value.every(isRecord)) return { kind: 'table', columns: ['value'], rows: Array.from(value, (each) => [each]) };
  const intervals = value.every((each) => isRecord(each.timeframe) && 'start' in each.timeframe && 'value' in each);
  return intervals ? fromIntervals(value) : fromRecords(value);
}

/** Applies the `as` option. */
export function reshape(grid: Grid, as: ReportFormat['as']): Grid {
  if (as === 'table') return { ...grid, kind: 'table' };
  if (as !== 'bars' || grid.kind !== 'table') return grid;
  const last = grid.columns.findLastIndex((_, index) => grid.rows.every((row) => isNumericOrMissing(row[index])));
  if (last < 1) {
    throw invalid(`bars need a column of labels and then one of numbers, but the columns are ${show(grid.columns)}.`);
  }
  return { ...grid, kind: 'groups', ...pick(grid, last) };
}

function pick({ columns, rows }: Grid, last: number): Pick<Grid, 'columns' | 'rows'> {
  return { columns: columns.slice(0, last + 1), rows: rows.map((row) => row.slice(0, last + 1)) };
}
