// What is failing: messages that have failed and those that are being retried, in groups that have one cause.
import { html } from 'hono/html';
import { count, truncate } from '../../core/text.js';
import type { Retrying, Trouble } from '../../message/stats.js';
import type { FailureGroup, Groups } from '../../postgres/operator/failures.js';
import type { AdminContext } from '../admin/context.js';
import { bulkLink } from './bulk.js';
import { page } from './layout.js';
import { empty, href, type Markup, number, runLink, time } from './parts.js';

const PAGE = 50;

interface Row {
  kind: 'failed' | 'retrying';
  /** Where its messages are listed. */
  list: string;
  note: Markup | false;
  buttons: Markup;
}

function groupRow(c: AdminContext, group: Trouble, { kind, list, note, buttons }: Row): Markup {
  const { topic, cause, step, message, id, texts, complete, firstAt, lastAt } = group;
  return html`<li id="${kind}-${cause}-${encodeURIComponent(topic)}" class="row cause">
    <a class="badge ${kind === 'failed' ? kind : 'waiting'}" href="${list}">${number(group.count)}${!complete && '+'} ${kind}</a>
    <div><p><strong><a href="${list}">${topic}</a></strong>${step && html` <span class="quiet tag">step <b>${step}</b></span>`}${
      texts > 1 && html` <a class="quiet tag" href="${list}">${number(texts)} different texts</a>`
    }</p>
      <p class="reason">${truncate(message ?? '', 300)}</p>
      <p class="quiet">Latest ${runLink(c, id, topic)} ${time(lastAt)}${kind === 'failed' && complete && group.count > 1 && html`, first ${time(firstAt)}`}${note}</p></div>
    <span class="actions">${buttons}</span></li>`;
}

function failedRow(c: AdminContext, group: FailureGroup): Markup {
  const { topic, cause, standing, kept, keptFor } = group;
  const filter = { topic, state: 'failed', cause } as const;
  const [retriable, dismissible] = [standing, kept].map((left) => left < group.count || !group.complete);
  return groupRow(c, group, {
    kind: 'failed',
    list: href(c, '/messages', filter),
    note: html`${!retriable && '. A retry would only fail again, so open a run and run it again.'}${
      !dismissible &&
      keptFor &&
      html`. Kept for the parent, ${runLink(c, keptFor)}, until that is cancelled or dismissed.`
    }`,
    buttons: html`${retriable && bulkLink(c, 'Retry', 'retry', filter, 'failures')}${dismissible && bulkLink(c, 'Dismiss', 'delete', filter, 'failures')}`,
  });
}

function retryingRow(c: AdminContext, group: Retrying): Markup {
  const { topic, cause, state, attempts, nextAt } = group;
  return groupRow(c, group, {
    kind: 'retrying',
    list: href(c, '/messages', { topic, cause, state: state === 'waiting' ? state : 'ready' }),
    note: html`. ${group.count > 1 && attempts > 1 && 'Up to '}${count(attempts, 'attempt')} so far${nextAt && html`, and the next ${time(nextAt)}`}`,
    buttons: html`${nextAt && bulkLink(c, 'Wake', 'wake', { topic, cause }, 'failures')}`,
  });
}

function card(id: 'failures' | 'retrying', title: string, rows: Markup[], link: Markup | false): Markup | false {
  return (
    rows.length > 0 &&
    html`<section id="${id}" class="card flush ${id === 'failures' ? 'alarm' : 'warning'}"><div class="spread band"><h2>${title}</h2>${link}</div><ul>${rows}</ul></section>`
  );
}

/** Cards of the `limit` largest groups of each kind, or false if nothing has failed or is being retried. */
export async function failureGroups(c: AdminContext, limit: number): Promise<Markup | false> {
  const operator = await c.var.operator();
  const [failed, retrying] = await Promise.all([operator.failures({ limit }), operator.retrying({ limit })]);
  const all = html`<a href="${href(c, '/failures')}">See all</a>`;
  const cards = [
    card(
      'failures',
      'Failures',
      failed.groups.map((group) => failedRow(c, group)),
      all,
    ),
    card(
      'retrying',
      'Being retried',
      retrying.groups.map((group) => retryingRow(c, group)),
      all,
    ),
  ];
  return cards.some(Boolean) && html`${cards}`;
}

export async function failuresPage(c: AdminContext): Promise<Response> {
  const [topic, cursor, later] = ['topic', 'cursor', 'retrying'].map((name) => c.req.query(name) || undefined);
  const operator = await c.var.operator();
  const [failed, retrying, total] = await Promise.all([
    operator.failures({ topic, cursor, limit: PAGE }),
    operator.retrying({ topic, cursor: later, limit: PAGE / 5 }),
    operator.count({ topic, state: 'failed' }),
  ]);
  const pages = (name: 'cursor' | 'retrying', { cursor: next }: Groups<Trouble>): Markup => {
    const to = (at?: string): string => href(c, '/failures', { topic, cursor, retrying: later, [name]: at });
    return html`<p class="actions pager">${c.req.query(name) && html`<a class="button" href="${to()}">Largest groups</a>`}${
      next && html`<a class="button" href="${to(next)}">Smaller groups</a>`
    }</p>`;
  };
  const rows = failed.groups.map((group) => failedRow(c, group));
  return page(
    c,
    { title: 'Failures', section: 'Failures' },
    html`<div class="spread"><h1>Failures${topic && ` in ${topic}`}</h1>${
      total.count > 0 &&
      html`<a href="${href(c, '/messages', { topic, state: 'failed' })}">${count(total.count, 'failed message')}</a>`
    }</div>
    ${card(
      'retrying',
      'Being retried',
      retrying.groups.map((group) => retryingRow(c, group)),
      false,
    )}${pages('retrying', retrying)}
    ${rows.length > 0 && html`<section id="failed" class="card flush">${retrying.groups.length > 0 && html`<h2 class="band">Failed</h2>`}<ul id="list">${rows}</ul></section>`}${pages('cursor', failed)}
    ${
      total.count === 0 &&
      empty(
        `Nothing has failed${retrying.groups.length > 0 ? ' for good' : ''}`,
        'A message shows here once it has run out of attempts, until it is retried or dismissed.',
      )
    }
    ${failed.groups.some(({ complete }) => !complete) && html`<p class="quiet">These groups are made from the newest failures of each topic. Retry and Dismiss take a group's older failures too, and other causes show as these go.</p>`}`,
  );
}
