import { type Duration, parseDuration } from '../../core/duration.js';
import { invalid } from '../../core/errors.js';
import { checkInteger, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';

/** When something is worth saying. A run is bad if any of `above`, `below`, `changedBy` and `when` holds. */
export interface AlertOptions<In = unknown> {
  above?: number;
  below?: number;
  /** A percentage since the last run, either way, such as `50` or `'50%'`. `'+50%'` is only a rise, and `'-50%'` only a fall. */
  changedBy?: number | string;
  /** Any condition, or a function of the previous step's response. */
  when?: boolean | ((response: In) => unknown);
  /** The number to judge. Default: the previous step's response. */
  value?: number | bigint | string | null;
  /** How many bad runs in a row it takes to fire. Default 1. */
  after?: number;
  /** While it stays bad, says so again this long after it last did. Default: never. */
  remind?: Duration;
  /** Whether to report the first good run after it has fired. Default true. */
  recovery?: boolean;
  /** Keeps a separate memory for each thing that the job watches, such as each site. */
  key?: string;
}

export interface Change {
  percent: number;
  rises: boolean;
  falls: boolean;
}

export function readChange(changedBy: number | string): Change {
  const [, sign, amount] = /^\s*([+-]?)\s*(\d+(?:\.\d+)?)\s*%?\s*$/.exec(String(changedBy)) ?? [];
  if (!(Number(amount) > 0))
    throw invalid(`changedBy ${show(changedBy)} is not a percentage. Write it like "50%", "+50%" or "-50%".`);
  return { percent: Number(amount), rises: sign !== '-', falls: sign !== '+' };
}

export function checkAlert(options: AlertOptions<never>): void {
  checkOptions(options, ['above', 'below', 'changedBy', 'when', 'value', 'after', 'remind', 'recovery', 'key']);
  const { above, below, changedBy, when, after, remind } = options;
  if ([above, below, changedBy, when].every((condition) => condition === undefined)) {
    throw invalid('it needs a condition: above, below, changedBy or when.');
  }
  for (const [name, threshold] of Object.entries({ above, below })) {
    if (threshold !== undefined && !Number.isFinite(threshold))
      throw invalid(`${name} must be a number, not ${show(threshold)}.`);
  }
  if (above !== undefined && below !== undefined && below > above) {
    throw invalid(`every value is above ${above} or below ${below}. For a range that is bad, use when.`);
  }
  if (when !== undefined && typeof when !== 'boolean' && typeof when !== 'function') {
    throw invalid(`when must be true, false or a function, not ${show(when)}.`);
  }
  if (changedBy !== undefined) readChange(changedBy);
  if (after !== undefined) checkInteger('after', after, 1);
  if (remind !== undefined) parseDuration('remind', remind);
}
