import { formatDuration, parseDuration } from '../../core/duration.js';
import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { defineStep, type PluginContext, type Responses, type Step, type StepOptions } from '../../jobs/step.js';
import { type AlertOptions, checkAlert, readChange } from './options.js';

/** What an alert has to say. */
export interface Alert {
  status: 'firing' | 'reminder' | 'recovered';
  /** One line that is ready to send, such as `errors: 42 is above 10`. */
  message: string;
  /** The number that was judged, if there was one. */
  value: number | null;
  /** When the first of the bad runs was scheduled. */
  since: Date;
}

interface Memory {
  /** What `changedBy` compares with. */
  baseline: number | null;
  /** The bad runs in a row, the first one's time, and when they were last reported. */
  streak?: { runs: number; since: Date; saidAt?: Date };
}

const digits = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: Math.abs(value) < 1 ? 3 : 15 });

function numberOf(given: unknown, needed: boolean): number | null {
  const numeric =
    typeof given === 'number' || typeof given === 'bigint' || (typeof given === 'string' && given.trim() !== '');
  if (numeric && !Number.isNaN(Number(given))) return Number(given);
  if (!needed || given === null) return null;
  throw invalid(`alert: it needs a number to judge, and was given ${show(given)}. Pick one with value, or use when.`);
}

/** Why `value` is bad, or undefined. */
function judge(
  { above, below, changedBy }: AlertOptions,
  value: number | null,
  baseline: number | null,
): string | undefined {
  if (value === null) return undefined;
  if (above !== undefined && value > above) return `${digits(value)} is above ${digits(above)}`;
  if (below !== undefined && value < below) return `${digits(value)} is below ${digits(below)}`;
  if (changedBy === undefined || baseline === null || value === baseline) return undefined;
  const { percent, rises, falls } = readChange(changedBy);
  const change = (Math.abs(value - baseline) * 100) / Math.abs(baseline);
  if (change < percent || !(value > baseline ? rises : falls)) return undefined;
  const by = Number.isFinite(change) ? ` ${digits(Math.round(change))}%` : '';
  return `${digits(value)} is ${value > baseline ? 'up' : 'down'}${by} from ${digits(baseline)}`;
}

async function run(options: AlertOptions, ctx: PluginContext): Promise<Alert | false> {
  const { when, after = 1, remind, recovery = true, key } = options;
  const byNumber = [options.above, options.below, options.changedBy].some((condition) => condition !== undefined);
  const value = numberOf('value' in options ? options.value : ctx.response, byNumber);
  // No data is neither good nor bad.
  if (value === null && when === undefined) return false;
  const holds = Boolean(typeof when === 'function' ? await when(ctx.response) : when);

  const now = ctx.scheduledAt;
  let alert: Alert | false = false;
  const say = (status: Alert['status'], since: Date, text: string): void => {
    alert = { status, message: `${key ?? ctx.topic}: ${text}`, value, since };
  };

  await ctx.remember<Memory>(({ baseline, streak } = { baseline: null }) => {
    const reason =
      judge(options, value, baseline) ??
      (holds ? `something is wrong${value === null ? '' : ` (${digits(value)})`}` : undefined);
    const lasted = formatDuration(Math.max(0, now.getTime() - (streak?.since ?? now).getTime()));
    if (!reason) {
      if (streak?.saidAt && recovery)
        say('recovered', streak.since, `recovered after ${lasted}${value === null ? '' : `, now ${digits(value)}`}`);
      return { baseline: value ?? baseline };
    }

    const next = { since: now, ...streak, runs: (streak?.runs ?? 0) + 1 };
    if (!next.saidAt && next.runs >= after) say('firing', next.since, reason);
    else if (
      next.saidAt &&
      remind !== undefined &&
      now.getTime() - next.saidAt.getTime() >= parseDuration('remind', remind)
    ) {
      say('reminder', next.since, `${reason}, for ${lasted} now`);
    }
    if (alert) next.saidAt = now;
    // Until it fires, a change is measured from the last good run. Else one that lasted could never be bad twice in a row.
    return { baseline: next.saidAt ? (value ?? baseline) : baseline, streak: next };
  }, key);
  return alert;
}

/** Lets the run go on only when something is worth saying: once when it goes bad, as a reminder, and when it recovers. */
export const alert = defineStep('alert', run, { check: checkAlert }) as <In = unknown, All = Responses>(
  options: StepOptions<In, All, AlertOptions<NoInfer<In>>>,
) => Step<'alert', In, All, Alert | false>;
