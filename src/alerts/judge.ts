// The judgement: a pure function of an alert's rules, its memory and one check. It has no clock and no storage.
import { formatDuration, MINUTE } from '../core/duration.js';
import { count } from '../core/text.js';
import type { Alert, AlertLevel, Memory } from './alert.js';
import { assess, digits, learn, type Trouble } from './conditions.js';
import type { Rules } from './options.js';
import type { Past, Sample } from './sample.js';

/** Times are in milliseconds since 1970. */
export interface Check {
  /** What the alert's messages begin with. */
  name: string;
  /** The run's slot, and the time at which it is judged. */
  at: number;
  now: number;
  zone: string;
  /** Missing when the alert is only asked whether it has gone too long without one. */
  sample?: Sample | undefined;
  /** Set when this sample has been judged before, and a mute has ended since. */
  again?: boolean;
  /** What `history` gave, the one time that it is called. */
  history?: Past[] | undefined;
  /** Set while it is muted. */
  mutedUntil?: number | undefined;
  acknowledged?: boolean;
}

export type Said = Omit<Alert, 'id' | 'link'>;

export interface Verdict {
  memory: Memory;
  said?: Said | undefined;
  /** When it may have something to say though no check comes, and whether it then needs its last sample again. */
  due: { at: number; again: boolean } | undefined;
}

type Step = Pick<Verdict, 'memory' | 'said'>;

const RANK: Record<AlertLevel, number> = { 'no data': 0, warning: 1, critical: 2 };

const lasted = ({ streak }: Memory, at: number): string => formatDuration(Math.max(0, at - (streak?.since ?? at)));

/** Release 0.2 knows only of `streak`, so during a rollout it fires and recovers without an incident. */
function reconcile(memory: Memory): Memory {
  const { streak, incident } = memory;
  if (streak?.saidAt === undefined)
    return incident?.told || !streak ? { ...memory, incident: undefined, rows: undefined } : memory;
  const open = { level: 'critical', reason: 'something is wrong', good: 0, ...incident } as const;
  return incident?.told ? memory : { ...memory, incident: { ...open, told: open.level, worst: open.level } };
}

/** The rows that nobody has been told of, and the keys as they stand until somebody is. */
function compareRows({ rows: before }: Memory, rows: NonNullable<Sample['rows']>) {
  const known = new Set(before?.known);
  const gone = [...(before?.gone ?? []), ...known].filter((key) => !rows.has(key));
  const added = [...rows].filter(([key]) => !known.has(key)).map(([, row]) => row);
  return { added, keys: { known: [...known].filter((key) => rows.has(key)), gone } };
}

/** Opens an incident or goes on with it, and says what is news. */
function tell(rules: Rules, before: Memory, check: Check, { level, reason, compared }: Trouble): Step {
  const { at, sample } = check;
  const streak = before.streak as NonNullable<Memory['streak']>;
  const { told, worst = level } = before.incident ?? {};
  const changes = sample?.rows && compareRows(before, sample.rows);
  const fresh = changes?.added.length ?? 0;
  const news = !told || fresh > 0 || (level === 'no data' ? told !== level : RANK[level] > RANK[told]);
  const reminds = rules.remind !== undefined && !check.acknowledged && at - (streak.saidAt ?? at) >= rules.remind;
  const muted = check.mutedUntil !== undefined;

  const incident = { ...before.incident, level, reason, compared, good: 0, withheld: (muted && news) || undefined };
  const memory = { ...before, incident, rows: changes?.keys ?? before.rows };
  if (muted || !(news || reminds)) return { memory };

  const newRows = fresh === sample?.value ? count(fresh, 'new row') : `${count(fresh, 'new row')}, ${reason} in all`;
  const more = news || level === 'no data' ? '' : `, for ${lasted(before, at)} now`;
  return {
    memory: {
      ...memory,
      streak: { ...streak, saidAt: at },
      incident: news ? { ...incident, told: level, worst: RANK[level] > RANK[worst] ? level : worst } : incident,
      rows: sample?.rows ? { known: [...sample.rows.keys()], gone: [] } : memory.rows,
    },
    said: {
      status: news ? 'firing' : 'reminder',
      message: `${check.name}: ${fresh > 0 ? newRows : reason}${more}`,
      value: sample?.value ?? null,
      since: new Date(streak.since),
      level,
      ...(changes && { added: changes.added, gone: changes.keys.gone }),
    },
  };
}

function bad(rules: Rules, before: Memory, check: Check, trouble: Trouble): Step {
  const { incident } = before;
  const streak = { since: check.at, ...before.streak, runs: (before.streak?.runs ?? 0) + 1 };
  const memory = { ...before, streak, incident: incident && { ...incident, good: 0, withheld: undefined } };
  const fired = incident !== undefined && incident.level !== 'no data';
  return fired || streak.runs >= rules.after ? tell(rules, memory, check, trouble) : { memory };
}

function good(rules: Rules, before: Memory, { name, at, sample }: Check, accepted: string | undefined): Step {
  const { incident, streak } = before;
  const keys = sample?.rows && compareRows(before, sample.rows).keys;
  const settled = accepted ?? incident?.settled;
  if (incident && streak && incident.good + 1 < rules.recoverAfter) {
    const waiting = { ...incident, good: incident.good + 1, withheld: undefined, settled };
    return { memory: { ...before, streak: { ...streak, runs: 0 }, incident: waiting, rows: keys } };
  }
  const memory = { ...before, streak: undefined, incident: undefined, rows: undefined };
  if (!incident?.worst || !streak || !rules.recovery) return { memory };

  const value = sample?.value ?? null;
  const how = settled ? `, since ${settled}` : value === null || keys ? '' : `, now ${digits(value)}`;
  const message = `${name}: ${settled ? 'closed' : 'recovered'} after ${lasted(before, at)}${how}`;
  const since = new Date(streak.since);
  const rows = keys && { added: [], gone: keys.gone };
  return { memory, said: { status: 'recovered', message, value, since, level: incident.worst, ...rows } };
}

function withSample(rules: Rules, before: Memory, check: Check, sample: Sample): Step {
  const past = check.history?.filter(({ at }) => at < check.at);
  const [learned] = past?.length
    ? learn(rules, { ...before, learned: undefined, trail: [] }, past, check.zone)
    : [before];
  const taught: Memory = past ? { ...learned, seeded: true } : before;
  const { memory: seen, trouble, settled, blind } = assess(rules, taught, sample, check);
  // With nothing to compare it with, a value does not show that a change is over.
  if (!trouble && blind && seen.incident?.compared) return { memory: { ...seen, heardAt: check.now } };
  const { memory, said } = trouble ? bad(rules, seen, check, trouble) : good(rules, seen, check, settled);
  // Until it fires, a change is measured from the last good run. Else one that lasted could never be bad twice in a row.
  const moves = !trouble || memory.streak?.saidAt !== undefined;
  const last = moves ? (sample.value ?? before.baseline) : before.baseline;
  const baseline = rules.change && rules.versus === undefined ? last : null;
  return { memory: { ...memory, baseline, heardAt: check.now }, said };
}

function withoutSample(rules: Rules, memory: Memory, check: Check): Step {
  const { heardAt = check.now } = memory;
  if (rules.noData === undefined || check.now - heardAt < rules.noData) return { memory: { ...memory, heardAt } };
  const streak = memory.incident && memory.streak ? { ...memory.streak, runs: 0 } : { runs: 0, since: heardAt };
  const reason = `no data for ${formatDuration(check.now - heardAt)}`;
  return tell(rules, { ...memory, streak }, check, { level: 'no data', reason });
}

function dueOf({ noData, remind }: Rules, { incident, streak, heardAt = 0 }: Memory, check: Check): Verdict['due'] {
  const { mutedUntil, now } = check;
  const ends = incident?.withheld ? mutedUntil : undefined;
  const again = ends === undefined ? undefined : { at: ends, again: incident?.level !== 'no data' };
  if (noData === undefined) return again;
  if (heardAt + noData > now)
    return again && again.at < heardAt + noData ? again : { at: heardAt + noData, again: false };
  if (again || remind === undefined || check.acknowledged) return again;
  return {
    at: Math.max((streak?.saidAt ?? now) + Math.max(remind, Math.min(noData, MINUTE)), mutedUntil ?? 0),
    again: false,
  };
}

export function judge(rules: Rules, stored: Memory, check: Check): Verdict {
  const before = reconcile(stored);
  const { incident } = before;
  let step: Step = { memory: before };
  if (check.sample && !check.again) step = withSample(rules, before, check, check.sample);
  else if (check.sample && incident?.withheld && incident.level !== 'no data')
    step = tell(rules, before, check, incident);
  else step = withoutSample(rules, before, check);
  return { ...step, due: dueOf(rules, step.memory, check) };
}
