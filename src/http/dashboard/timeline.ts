// One line of time for a run: its queueing, attempts, waits, steps and subtasks, and then the steps still to come.
import { html } from 'hono/html';
import { redact } from '../../core/secrets.js';
import { count, truncate } from '../../core/text.js';
import type { MessageState } from '../../message/info.js';
import type { Child } from '../../postgres/operator/inspect.js';
import type { AdminContext } from '../admin/context.js';
import type { MessageView, RunView } from '../admin/message.js';
import { type Stretch, type StretchKind, totalsOf } from '../admin/stretches.js';
import type { OpenStepView } from '../admin/waiting.js';
import { code, duration, href, icon, type Markup, number, runLink, time } from './parts.js';

const KINDS: Record<StretchKind, [label: string, look: MessageState]> = {
  running: ['Running', 'pending'],
  queued: ['Queued', 'ready'],
  retry: ['Retry delay', 'waiting'],
  sleep: ['Sleeping', 'waiting'],
  signal: ['Waiting for a signal', 'waiting'],
  subtasks: ['Waiting for subtasks', 'waiting'],
  failed: ['Failed, until retried', 'ready'],
  other: ['Between steps', 'ready'],
};

/** A longer line keeps this many rows of each: its first, its last, its longest and its failures. */
const KEPT = 12;
/** A pause between steps under this many milliseconds, or a fiftieth of the run, is counted in the totals and gets no row. */
const BRIEF = 50;

interface Row {
  /** It stays the same as the run goes on, so that a refresh keeps what is open. */
  id: string;
  start: number;
  end: number;
  look: MessageState;
  title: Markup | string;
  notes?: (string | false | undefined)[];
  /** Made only for the rows that are shown. */
  more?: () => Markup;
  child?: boolean;
}

export const isCancelled = ({ state, errors }: MessageView): boolean =>
  state === 'discarded' && errors.at(-1)?.code === 'CANCELLED';

function workRow({ message, stepAt }: RunView, stretch: Stretch): Row {
  const { start, end, attempt = 1, saved, error, rough, open } = stretch;
  const step = saved === undefined ? undefined : stepAt.get(saved);
  const failure = step?.error ?? (error === undefined ? undefined : message.errors[error]?.message);
  const name = step?.name ?? (stretch.step && redact(stretch.step));
  const row: Row = {
    id: saved === undefined ? `attempt-${error ?? 'last'}` : `step-${saved}`,
    start,
    end,
    look: failure !== undefined ? 'failed' : open ? 'pending' : saved === undefined ? message.state : 'completed',
    title: html`<strong>${name ?? `Attempt ${attempt}`}</strong>`,
    notes: [
      name !== undefined && (attempt > 1 || error !== undefined) && `attempt ${attempt}`,
      open && (message.leaseOver ? 'its lease has run out' : 'running'),
      saved === undefined && error === undefined && isCancelled(message) && 'until it was cancelled',
      step && step.subtasks > 0 && count(step.subtasks, 'subtask'),
      rough && 'with any wait before it',
    ],
  };
  if (failure !== undefined)
    return { ...row, more: () => html`<p class="reason snippet">${truncate(failure, 160)}</p>` };
  if (!step || step.response === null) return row;
  const summary = (): string => truncate(JSON.stringify(step.response), 160);
  return {
    ...row,
    more: () => html`<details><summary class="snippet">${summary()}</summary>${code(step.response)}</details>`,
  };
}

function waitRow({ message, stretches }: RunView, stretch: Stretch): Row {
  const { kind, start, end, open, failures = 0 } = stretch;
  const [title, look] = KINDS[kind];
  const cancelled = stretch === stretches.at(-1) && isCancelled(message);
  return {
    id: `wait-${kind}-${start}`,
    start,
    end,
    look: failures > 0 ? 'failed' : look,
    title: kind === 'other' ? (cancelled ? 'Running or waiting' : 'Deferred, or between steps') : title,
    notes: [open && 'so far', failures > 0 && `${number(failures)} failed`, cancelled && 'until it was cancelled'],
  };
}

function childRow(c: AdminContext, { id, topic, state, createdAt, endedAt }: Child, now: number): Row {
  const [start, end] = [Date.parse(createdAt), endedAt ? Date.parse(endedAt) : now];
  return { id: `child-${id}`, start, end, look: state, title: runLink(c, id, topic), notes: [state], child: true };
}

/** Puts one row in place of each stretch of those that tell least. */
function shorten(rows: Row[]): Row[] {
  if (rows.length <= 4 * KEPT) return rows;
  const kept = new Set([
    ...rows.slice(0, KEPT),
    ...rows.slice(-KEPT),
    ...rows.toSorted((a, b) => b.end - b.start - (a.end - a.start)).slice(0, KEPT),
    ...rows.filter(({ look }) => look === 'failed').slice(-KEPT),
  ]);
  const short: Row[] = [];
  let folded: Row[] = [];
  for (const row of rows) {
    if (!kept.has(row)) {
      folded.push(row);
      continue;
    }
    const [first] = folded;
    if (first) {
      const end = folded.reduce((latest, each) => Math.max(latest, each.end), 0);
      const title = count(folded.length, 'more row');
      short.push(
        folded.length === 1 ? first : { id: `from-${first.id}`, start: first.start, end, look: 'discarded', title },
      );
    }
    folded = [];
    short.push(row);
  }
  return short;
}

function bar({ start, end, look }: Row, from: number, whole: number): Markup {
  const width = Math.min(100, Math.max(1, (100 * (end - start)) / whole));
  const x = Math.max(0, Math.min(100 - width, (100 * (start - from)) / whole));
  return html`<svg class="stretch ${look}" viewBox="0 0 100 8" preserveAspectRatio="none" aria-hidden="true"><rect x="${x.toFixed(2)}" width="${width.toFixed(2)}" height="8"/></svg>`;
}

function drawn(row: Row, from: number, whole: number): Markup {
  const { id, start, end, look, title, notes = [], more, child } = row;
  return html`<li id="${id}" class="${child && 'child'}"><span class="mark ${look}" role="img" aria-label="${look}">${icon(look)}</span>
    <p>${title} <span class="quiet">${notes.filter(Boolean).join(' · ')}</span></p>${bar(row, from, whole)}
    <span class="took" title="From ${duration(Math.max(0, start - from))} after the push">${duration(end - start)}</span>${more && html`<div class="more">${more()}</div>`}</li>`;
}

const HERE = {
  ready: 'next',
  pending: 'running',
  waiting: 'waiting',
  failed: 'failed',
  discarded: 'ended here',
  completed: '',
};

function openStep({ state, signal, until, passed }: OpenStepView, of: MessageState): Markup | string {
  if (state === 'runnable' || state === 'signalled') return of === 'pending' ? 'running' : 'next';
  const what = signal
    ? html`for the signal <code>${signal}</code>`
    : state === 'awaiting subtasks' && 'for its subtasks';
  const end = until && html`until ${time(until, 'short')}`;
  return passed ? html`still open from earlier, ${what} ${end}` : html`waits ${what} ${end}`;
}

/** The steps that have not ended. One that is running or has failed is on the line already. */
function toCome({ openSteps, remainingSteps, currentStep, state }: MessageView, stretches: Stretch[]): Markup[] {
  const row = (id: string, name: string, look: MessageState | undefined, note: Markup | string): Markup =>
    html`<li id="${id}"><span class="mark ${look ?? 'unrun'}">${look && icon(look)}</span><p class="wide"><strong>${name}</strong> <span class="quiet">${note}</span></p></li>`;
  const later = ['completed', 'discarded'].includes(state) ? 'not run' : 'not yet run';
  const last = stretches.at(-1);
  const running = last?.kind === 'running' && last.saved === undefined && last.step;
  const onTheLine = openSteps.find((step) => step.state === 'runnable' && step.name === running);
  const all = [
    ...openSteps.flatMap((step, index) => {
      const look = step.passed ? undefined : step.state === 'runnable' ? state : 'waiting';
      return step === onTheLine ? [] : row(`open-${index}`, step.name, look, openStep(step, state));
    }),
    ...remainingSteps.flatMap((name, index) => {
      if (name !== currentStep) return row(`later-${index}`, name, undefined, later);
      return running === name ? [] : row(`later-${index}`, name, state, HERE[state]);
    }),
  ];
  const over = all.length - 2 * KEPT;
  return over > 1 ? [...all.slice(0, 2 * KEPT), row('later', count(over, 'more step'), undefined, '')] : all;
}

export function timeline(c: AdminContext, run: RunView): Markup {
  const { message, stretches, children, otherChildren } = run;
  const from = Date.parse(message.createdAt);
  const totals = [...totalsOf(stretches)].filter(([, ms]) => ms > 0).sort(([, a], [, b]) => b - a);
  const whole = totals.reduce((sum, [, ms]) => sum + ms, 0);
  const own = stretches
    .filter(({ kind, start, end }) => kind !== 'other' || end - start >= Math.max(BRIEF, whole / 50))
    .map((stretch) => (stretch.kind === 'running' ? workRow(run, stretch) : waitRow(run, stretch)));
  // A subtask is pushed a moment before the wait for it begins, and is listed under that wait.
  const place = ({ start, child }: Row): number =>
    child ? Math.max(start, stretches.find(({ kind, end }) => kind === 'subtasks' && end >= start)?.start ?? 0) : start;
  const all = [...own, ...children.map((child) => childRow(c, child, from + whole))];
  const places = new Map(all.map((row) => [row, place(row)]));
  const rows = shorten(all.sort((a, b) => Number(places.get(a)) - Number(places.get(b))));
  return html`<section id="steps" class="card"><div class="spread"><h2>Time line</h2><strong data-testid="whole">${duration(whole)}</strong></div>
    <ul class="totals" aria-label="Where the time went">${totals.map(([kind, ms]) => html`<li id="total-${kind}" class="badge ${KINDS[kind][1]}">${KINDS[kind][0]} ${duration(ms)}</li>`)}</ul>
    <ol class="timeline">${rows.map((row) => drawn(row, from, whole || 1))}${toCome(message, stretches)}</ol>
    ${otherChildren > 0 && html`<p id="other-children" class="quiet">This leaves out ${count(otherChildren, 'more subtask')}. <a href="${href(c, '/messages', { parent: message.id })}">See them all</a></p>`}</section>`;
}
