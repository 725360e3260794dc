export const ANALYSES = [
  'count',
  'count_unique',
  'sum',
  'average',
  'minimum',
  'maximum',
  'median',
  'percentile',
  'standard_deviation',
  'select_unique',
  'extraction',
  'funnel',
  'multi_analysis',
] as const;

type AnalysisType = (typeof ANALYSES)[number];
type Snake<Name> = Name extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${Snake<Rest>}`
  : Name;
/** With these names, or with Keen's own. */
type EitherCase<T> = T | { [Name in keyof T as Snake<Name>]: T[Name] };
type OneOrMore<T> = T | readonly T[];

type Timeframe = string | { start: Date | string; end: Date | string };
type Filter = EitherCase<{ propertyName: string; operator: string; propertyValue: unknown }>;

interface Scope {
  /** `'last_5_minutes'`, which ends at the run's slot; Keen's own `'this_…'` or `'previous_…'`; or two times. */
  timeframe?: Timeframe;
  /** A zone's name, or an offset in seconds. Default: UTC. */
  timezone?: string | number;
  filters?: readonly Filter[];
}

interface FunnelStep extends Scope {
  eventCollection: string;
  actorProperty: string;
  optional?: boolean;
  inverted?: boolean;
}

/** A Keen analysis. */
export interface KeenOptions extends Scope {
  analysisType: AnalysisType;
  /** Needed by all but a funnel. */
  eventCollection?: string;
  targetProperty?: string;
  groupBy?: OneOrMore<string>;
  /** Such as `'hourly'` or `'daily'`. */
  interval?: string;
  /** For a `funnel`. */
  steps?: readonly EitherCase<FunnelStep>[];
  /** For a `multi_analysis`, by label. */
  analyses?: Record<string, EitherCase<{ analysisType: AnalysisType; targetProperty?: string; percentile?: number }>>;
  percentile?: number;
  /** Needs `groupBy`. */
  orderBy?: OneOrMore<EitherCase<{ propertyName: string; direction?: 'ASC' | 'DESC' }>>;
  /** Needs `orderBy`. */
  limit?: number;
  /** For an `extraction`: how many of the newest events. */
  latest?: number;
  /** For an `extraction`: which properties. */
  propertyNames?: readonly string[];
}

/** An event to record. */
export interface KeenEvent {
  eventCollection: string;
  event: object;
}

type Value<Type> = Type extends 'count' | 'count_unique' | 'sum'
  ? number
  : Type extends 'funnel'
    ? number[]
    : Type extends 'select_unique'
      ? unknown[]
      : Type extends 'extraction'
        ? Record<string, unknown>[]
        : number | null;
type ValueOf<Analysis> = Analysis extends { analysisType: infer Type } | { analysis_type: infer Type }
  ? Value<Type>
  : never;
type Labelled<Analyses> = { -readonly [Label in keyof Analyses]: ValueOf<Analyses[Label]> };
type Group<By> = Record<(By extends readonly (infer Name)[] ? Name : By) & string, unknown>;
type Grouped<Options> = Options extends { groupBy: infer By extends OneOrMore<string> }
  ? (Group<By> & (Options extends { analyses: infer Analyses } ? Labelled<Analyses> : { result: ValueOf<Options> }))[]
  : Options extends { analyses: infer Analyses }
    ? Labelled<Analyses>
    : ValueOf<Options>;

/** The shape of Keen's `result` for these options. */
export type KeenResult<Options> = Options extends { interval: string }
  ? { timeframe: { start: string; end: string }; value: Grouped<Options> }[]
  : Grouped<Options>;
