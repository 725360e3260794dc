// The small pieces that pages are made of. `html` escapes every value that is not itself markup.
import { html } from 'hono/html';
import { formatDuration, HOUR, MINUTE, SECOND } from '../../core/duration.js';
import { count, truncate } from '../../core/text.js';
import type { MessageState } from '../../message/info.js';
import type { Summary } from '../../postgres/operator/summaries.js';
import type { AdminContext } from '../admin/context.js';
import { tokenField } from './forms.js';

export type Markup = ReturnType<typeof html>;
type Fields = Record<string, string | null | undefined>;

/** The most characters of one value that a page shows. */
export const LONGEST = 10_000;

/** Each state has a shape of its own, so that none is told by colour alone. */
const SHAPES: Record<MessageState, string> = {
  ready: 'M8 4a4 4 0 100 8 4 4 0 000-8z',
  pending: 'M5.5 4l6 4-6 4z',
  waiting: 'M4.5 3h7l-7 10h7z',
  completed: 'M4 8.5l3 3 5-6.5',
  discarded: 'M4.5 8h7',
  failed: 'M4.5 4.5l7 7m0-7l-7 7',
};

export const icon = (state: MessageState): Markup =>
  html`<svg class="icon" viewBox="0 0 16 16" aria-hidden="true"><path d="${SHAPES[state]}"/></svg>`;

export const badge = (state: MessageState): Markup => html`<span class="badge ${state}">${icon(state)}${state}</span>`;

export const pausedBadge = (paused: boolean): Markup | false =>
  paused && html`<span class="badge waiting">paused</span>`;

export const number = (amount: number): string => amount.toLocaleString('en-US');

export function duration(ms: number): string {
  if (ms < SECOND) return `${Math.round(ms)} ms`;
  if (ms < MINUTE - 50) return `${(ms / SECOND).toFixed(1)} s`;
  const unit = ms < HOUR ? SECOND : MINUTE;
  return formatDuration(Math.round(ms / unit) * unit);
}

/** A moment in UTC, which the page's script puts in the viewer's zone, or counts to or from. */
export function time(at: string, form: 'relative' | 'full' | 'short' = 'relative'): Markup {
  return html`<time datetime="${at}" data-form="${form}">${at.slice(0, 19).replace('T', ' ')} UTC</time>`;
}

/** When a message ended or is due. One that is running or waiting has only a deadline, so its creation is shown. */
export function messageTime({ state, stateTime, createdAt }: Summary): Markup {
  return time(state === 'pending' || state === 'waiting' ? createdAt : (stateTime ?? createdAt));
}

/** An address in the dashboard. Empty fields are left out of its query. */
export function href(c: AdminContext, path: string, fields: Fields = {}): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(fields)) if (value) query.set(name, value);
  return `${c.var.base}${path}${query.size > 0 ? `?${query}` : ''}`;
}

export const runLink = (c: AdminContext, id: string, topic = ''): Markup =>
  html`<a href="${href(c, `/messages/${id}`)}">${topic && `${topic} `}<span class="id">#${id}</span></a>`;

type ActionField = 'topic' | 'from' | 'address' | 'list' | 'job' | 'key' | 'schedule' | 'tenant';

/** A button that posts. `confirm` is a question that the script asks first. */
export function action(
  c: AdminContext,
  label: string,
  path: string,
  {
    primary,
    confirm,
    ...fields
  }: { primary?: boolean; confirm?: string } & Partial<Record<ActionField, string | null>> = {},
): Markup {
  return html`<form method="post" action="${href(c, path, fields)}" data-confirm="${confirm}">${tokenField(c)}<button class="${primary && 'primary'}">${label}</button></form>`;
}

export const empty = (title: string, advice: Markup | string): Markup =>
  html`<div class="card empty"><h2>${title}</h2><p>${advice}</p></div>`;

/** A value as text or indented JSON, cut to a size that a page can show. */
export function code(value: unknown): Markup {
  const text = typeof value === 'string' && value ? value : (JSON.stringify(value, null, 2) ?? 'null');
  return html`<pre tabindex="0">${truncate(text, LONGEST)}</pre>${
    text.length > LONGEST &&
    html`<p class="quiet">Cut from ${count(text.length, 'character')}. The JSON API has it all.</p>`
  }`;
}

/** Names and values. Those with no value are left out. */
export const facts = (rows: Record<string, Markup | string | null | undefined | false>): Markup =>
  html`<dl>${Object.entries(rows).map(([name, value]) => value && html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`;

export const pager = (newest: string | false, older: string | false): Markup =>
  html`<p class="actions pager">${newest && html`<a class="button" href="${newest}">Newest</a>`}${older && html`<a class="button" href="${older}">Older</a>`}</p>`;
