import { about, invalid } from '../../core/errors.js';
import { checkChoice, checkInteger, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { readTimeframe } from './timeframe.js';
import { ANALYSES, type KeenOptions } from './types.js';

type Fields = Record<string, unknown>;

const SCOPE = ['eventCollection', 'timeframe', 'timezone', 'filters'];
const ANALYSIS = ['analysisType', 'targetProperty', 'percentile'];
const OPTIONS = [
  ...ANALYSIS,
  ...SCOPE,
  'groupBy',
  'interval',
  'steps',
  'analyses',
  'orderBy',
  'limit',
  'latest',
  'propertyNames',
];
const UNTARGETED = ['count', 'extraction', 'funnel', 'multi_analysis'];

const snake = (name: string): string => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** Renames one level only: labels and property values are the user's own. */
function fields(given: unknown, known: string[]): Fields {
  checkOptions(given, [...new Set([...known, ...known.map(snake)])]);
  const entries = Object.entries(given as Fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries.map(([name, value]) => [snake(name), value]));
}

function list(name: string, value: unknown, read: (item: unknown) => Fields): Fields[] {
  if (!Array.isArray(value)) throw invalid(`${name} must be an array, not ${show(value)}.`);
  return value.map((item, index) => about(`${name}[${index}]`, () => read(item)));
}

export function checkText(name: string, value: unknown): void {
  if (typeof value !== 'string' || value === '') throw invalid(`${name} must be a name, not ${show(value)}.`);
}

function readFilter(given: unknown): Fields {
  const filter = fields(given, ['propertyName', 'operator', 'propertyValue', 'operands']);
  if (filter.operator === 'or') return { ...filter, operands: list('operands', filter.operands, readFilter) };
  checkText('propertyName', filter.property_name);
  checkText('operator', filter.operator);
  if (!('property_value' in filter)) throw invalid('propertyValue is missing. Give the value to compare with.');
  return filter;
}

function checkAnalysis(analysis: Fields): Fields {
  const type = checkChoice('analysisType', analysis.analysis_type, ANALYSES);
  if (!UNTARGETED.includes(type)) checkText('targetProperty', analysis.target_property);
  const { percentile } = analysis;
  if (type === 'percentile' && !(typeof percentile === 'number' && percentile >= 0 && percentile <= 100)) {
    throw invalid(`percentile must be a number from 0 to 100, not ${show(percentile)}.`);
  }
  return analysis;
}

function readScope(scope: Fields, end: Date, timezone = scope.timezone): Fields {
  const read = { ...scope };
  if ('timeframe' in scope) read.timeframe = readTimeframe(scope.timeframe, timezone, end);
  if ('filters' in scope) read.filters = list('filters', scope.filters, readFilter);
  return read;
}

function checkSource(collection: unknown, timeframe: unknown): void {
  checkText('eventCollection', collection);
  if (timeframe === undefined) throw invalid('timeframe is missing. Give one such as "last_24_hours".');
}

function readSteps(query: Fields, end: Date): Fields[] {
  const steps = list('steps', query.steps, (given) => {
    const step = fields(given, [...SCOPE, 'actorProperty', 'optional', 'inverted']);
    checkSource(step.event_collection, step.timeframe ?? query.timeframe);
    checkText('actorProperty', step.actor_property);
    return readScope(step, end, step.timezone ?? query.timezone);
  });
  if (steps.length === 0) throw invalid('steps is empty. Give the funnel at least one.');
  return steps;
}

function readAnalyses(analyses: unknown): Fields {
  const entries = typeof analyses === 'object' && !Array.isArray(analyses) ? Object.entries(analyses ?? {}) : [];
  if (entries.length === 0) throw invalid(`analyses must be an object of analyses by label, not ${show(analyses)}.`);
  return Object.fromEntries(
    entries.map(([label, given]) => [
      label,
      about(`analyses ${show(label)}`, () => checkAnalysis(fields(given, ANALYSIS))),
    ]),
  );
}

/** The body of the request, checked, for a run whose slot is `end`. */
export function readQuery(options: KeenOptions, end: Date): Fields {
  checkOptions(options, OPTIONS);
  const { analysis_type: type, ...query } = readScope(checkAnalysis(fields(options, OPTIONS)), end);
  if (type === 'funnel') query.steps = readSteps(query, end);
  else if ('steps' in query) throw invalid('steps needs analysisType "funnel".');
  else checkSource(query.event_collection, query.timeframe);
  if (type === 'multi_analysis') query.analyses = readAnalyses(query.analyses);
  else if ('analyses' in query) throw invalid('analyses needs analysisType "multi_analysis".');
  if ('order_by' in query) {
    if (!query.group_by) throw invalid('orderBy sorts groups. Give groupBy too.');
    query.order_by = list('orderBy', [query.order_by].flat(), (order) => fields(order, ['propertyName', 'direction']));
  }
  if ('limit' in query) {
    checkInteger('limit', query.limit, 1);
    if (!query.order_by) throw invalid('limit keeps the first groups. Give orderBy too.');
  }
  return query;
}
