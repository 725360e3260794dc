// Webhooks' paths in the router's terms. Parameters go by position there, so any name will do in a path.
import type { Route } from '../../jobs/route.js';

const RANK = { static: '0', parameter: '1', wildcard: '2' };

function rankOf({ segments }: Route): string {
  return segments.map(({ kind }) => RANK[kind]).join('');
}

/** At the first segment where two routes differ in kind, text comes before a parameter, and that before a wildcard. */
export function bySpecificity(a: Route, b: Route): number {
  const [first, second] = [rankOf(a), rankOf(b)];
  return Number(first > second) - Number(first < second);
}

export function patternOf({ segments }: Route): string {
  const parts = segments.map(
    ({ kind, name }, index) => ({ static: name, parameter: `:p${index}`, wildcard: `:p${index}{.+}` })[kind],
  );
  return `/${parts.join('/')}`;
}

export function parametersOf({ segments }: Route, matched: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    segments.flatMap(({ kind, name }, index) => (kind === 'static' ? [] : [[name, matched[`p${index}`] ?? '']])),
  );
}
