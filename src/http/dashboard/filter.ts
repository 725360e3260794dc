// The filter as an address carries it, and as a form shows it.

import { html, raw } from 'hono/html';
import { capitalised, truncate } from '../../core/text.js';
import { STATES } from '../../message/info.js';
import { FILTER_FIELDS, type MessageFilter } from '../../postgres/operator/filter.js';
import type { AdminContext } from '../admin/context.js';
import { href, type Markup } from './parts.js';

export type PageFilter = MessageFilter & Partial<Record<keyof MessageFilter, string>>;

/** The queue checks the values. A time without a zone comes from a form that had no script, and is in UTC. */
export function filterIn(c: AdminContext): PageFilter {
  const filter: Record<string, string> = {};
  for (const name of FILTER_FIELDS) {
    const value = name === 'search' ? c.req.query(name)?.trim() : c.req.query(name);
    const zoneless = (name === 'since' || name === 'until') && /T[\d:.]+$/.test(value ?? '');
    if (value) filter[name] = zoneless ? `${value}Z` : value;
  }
  return filter;
}

export function select(name: string, label: string, choices: readonly string[], chosen: string | undefined): Markup {
  return html`<div><label for="${name}">${label}</label><select id="${name}" name="${name}"><option value="">All</option>${choices.map(
    (choice) => html`<option value="${choice}" ${choice === chosen && raw('selected')}>${choice}</option>`,
  )}</select></div>`;
}

function moment(name: string, label: string, value: string | undefined): Markup {
  const utc =
    value && !Number.isNaN(Date.parse(value))
      ? new Date(value).toISOString().replace(/(:00)?\.000Z$|Z$/, '')
      : undefined;
  return html`<div><label for="${name}">${label}<span class="utc"> (UTC)</span></label>
    <input id="${name}" name="${name}" type="datetime-local" value="${utc}" ${utc && utc.length > 16 && raw('step="any"')}></div>`;
}

/** A part of the filter that only a link sets, with a link that takes it out. */
function carried(c: AdminContext, filter: PageFilter, name: 'parent' | 'cause', words: Markup): Markup | false {
  return (
    Boolean(filter[name]) &&
    html`<p id="only-${name}" class="quiet"><input type="hidden" name="${name}" value="${filter[name]}">${words} <a href="${href(c, '/messages', { ...filter, [name]: null })}">Clear</a></p>`
  );
}

/** `problem` is why the filter was refused, and `like` is an error that has its cause. */
export function filterForm(
  c: AdminContext,
  filter: PageFilter,
  topics: string[],
  { problem, like }: { problem?: string; like?: string },
): Markup {
  const { topic, state, search, since, until, key, group, tenant } = filter;
  const text = (name: 'key' | 'group' | 'tenant', label: string): Markup =>
    html`<div><label for="${name}">${label}</label><input id="${name}" name="${name}" value="${filter[name]}"></div>`;
  return html`<form class="card finder" role="search" action="${href(c, '/messages')}">
    ${problem && html`<p class="notice failed" role="alert">${capitalised(problem)}</p>`}
    <div class="fields"><div class="wide"><label for="search">Search</label>
      <input id="search" name="search" type="search" maxlength="512" value="${search}" placeholder="An id, a key or any text"></div>
      ${select('topic', 'Topic', [...new Set([...topics, ...(topic ? [topic] : [])])], topic)}${select('state', 'State', STATES, state)}
      <button class="primary">Find</button></div>
    <details ${(since || until || key || group || tenant) && raw('open')}><summary>More filters</summary><div class="fields">
      ${moment('since', 'Since', since)}${moment('until', 'Until', until)}${text('tenant', 'Tenant')}${text('key', 'Key')}${text('group', 'Group')}</div></details>
    ${carried(c, filter, 'parent', html`Only the subtasks of #${filter.parent}.`)}
    ${carried(c, filter, 'cause', like ? html`Only errors like <span class="reason">${truncate(like, 160)}</span>` : html`Only errors of one cause.`)}</form>`;
}
