// Who is at work, and what should have happened by now and has not.

import { html } from 'hono/html';
import { capitalised, count } from '../../core/text.js';
import type { Stall } from '../../message/stats.js';
import type { AdminContext } from '../admin/context.js';
import { readStatus, type Status } from '../admin/status.js';
import { page } from './layout.js';
import { empty, href, icon, type Markup } from './parts.js';

const FIRST_TOPICS = 12;

function stallRow(c: AdminContext, { kind, topic, problem, remedy }: Stall): Markup {
  const link =
    kind === 'schedule'
      ? html`<a class="button" href="${href(c, '/schedules', { topic })}">Schedules</a>`
      : kind === 'work' && html`<a class="button" href="${href(c, '/messages', { topic })}">Messages</a>`;
  return html`<li class="row"><span class="mark waiting">${icon('waiting')}</span>
    <div><p><strong>${capitalised(problem)}</strong></p><p class="quiet">${remedy}</p></div>${link}</li>`;
}

/** The first `most` stalls, or nothing if there are none. */
export function stallsCard(c: AdminContext, stalls: Stall[], most = stalls.length): Markup | false {
  return (
    stalls.length > 0 &&
    html`<section id="stalls" class="card flush alarm stalled" aria-label="Not running"><div class="spread band"><h2>Not running</h2>
      ${stalls.length > most && html`<a href="${href(c, '/workers')}">See all ${stalls.length}</a>`}</div>
      <ul>${stalls.slice(0, most).map((stall) => stallRow(c, stall))}</ul></section>`
  );
}

/** Who is present, in a few words. */
export function presence({ workers }: Status): string {
  const many = (kind: string): number => workers.filter((each) => each.kind === kind).length;
  const parts = [
    many('worker') > 0 && `${count(many('worker'), 'worker')} running`,
    many('consumer') > 0 && `${count(many('consumer'), 'Lambda consumer')} running`,
    many('stage') > 0 && many('consumer') === 0 && 'Deployed, and idle',
  ];
  return parts.filter(Boolean).join(', ') || 'No worker is present';
}

function workerRow(c: AdminContext, { id, kind, name, topics, preview }: Status['workers'][number]): Markup {
  const links = (some: string[]): Markup[] =>
    some.map((topic, n) => html`${n > 0 && ', '}<a href="${href(c, '/messages', { topic })}">${topic}</a>`);
  const rest = topics?.slice(FIRST_TOPICS) ?? [];
  const takes = topics
    ? html`Takes ${links(topics.slice(0, FIRST_TOPICS))}`
    : kind === 'stage'
      ? 'Its tick is on time. It starts consumers when there is work, so an idle stage has none.'
      : "Takes all of the project's topics.";
  return html`<li id="worker-${id}" class="row"><span class="mark completed">${icon('pending')}</span>
    <div><p><strong>${name}</strong> ${preview && html`<span class="badge waiting">preview</span>`}</p><p class="quiet">${takes}</p>
    ${rest.length > 0 && html`<details><summary>${count(rest.length, 'more topic')}</summary><p class="quiet">${links(rest)}</p></details>`}</div></li>`;
}

export async function workersPage(c: AdminContext): Promise<Response> {
  const operator = await c.var.operator();
  const status = await readStatus(operator.queue, await operator.topics());
  const list =
    status.workers.length > 0
      ? html`<section id="workers" class="card flush"><div class="band"><h2>${presence(status)}</h2></div><ul>${status.workers.map((each) => workerRow(c, each))}</ul></section>`
      : empty('No worker is present', html`Start one with <code>pushpop jobs:run</code> or <code>queue.work</code>.`);
  return page(
    c,
    { title: 'Workers', section: 'Workers' },
    html`<h1>Workers</h1>${stallsCard(c, status.stalls)}${list}
      <p id="unlisted" class="quiet">A worker that was killed stays here for 30 seconds. Programs that call <code>pop</code> or <code>drain</code> are not listed.</p>`,
  );
}
