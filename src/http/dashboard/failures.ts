// What is failing: failed messages, in groups that have one cause.
import { html } from 'hono/html';
import { count, truncate } from '../../core/text.js';
import type { FailureGroup } from '../../postgres/operator/failures.js';
import type { AdminContext } from '../admin/context.js';
import { bulkLink } from './bulk.js';
import { page } from './layout.js';
import { empty, href, type Markup, number, runLink, time } from './parts.js';

function groupRow(c: AdminContext, group: FailureGroup): Markup {
  const { topic, cause, step, message, id, complete, firstAt, lastAt } = group;
  const filter = { topic, state: 'failed', cause } as const;
  return html`<li id="failure-${cause}-${encodeURIComponent(topic)}" class="row cause">
    <a class="badge failed" href="${href(c, '/messages', filter)}">${number(group.count)}${!complete && '+'} failed</a>
    <div><p><strong><a href="${href(c, '/messages', filter)}">${topic}</a></strong>${step && html` <span class="quiet tag">step <b>${step}</b></span>`}</p>
      <p class="reason">${truncate(message ?? '', 300)}</p>
      <p class="quiet">Latest ${runLink(c, id, topic)} ${time(lastAt)}${complete && group.count > 1 && html`, first ${time(firstAt)}`}</p></div>
    <span class="actions">${bulkLink(c, 'Retry', 'retry', filter, 'failures')}${bulkLink(c, 'Dismiss', 'delete', filter, 'failures')}</span></li>`;
}

/** A card of the `limit` groups that failed last, or false if nothing has failed. */
export async function failureGroups(c: AdminContext, limit: number): Promise<Markup | false> {
  const { groups } = await (await c.var.operator()).failures({ limit });
  return (
    groups.length > 0 &&
    html`<section id="failures" class="card flush alarm"><div class="spread band"><h2>Recent failures</h2><a href="${href(c, '/failures')}">See all</a></div>
      <ul>${groups.map((group) => groupRow(c, group))}</ul></section>`
  );
}

export async function failuresPage(c: AdminContext): Promise<Response> {
  const topic = c.req.query('topic') || undefined;
  const operator = await c.var.operator();
  const [{ groups, complete }, total] = await Promise.all([
    operator.failures({ topic, limit: 100 }),
    operator.count({ topic, state: 'failed' }),
  ]);
  return page(
    c,
    { title: 'Failures', section: 'Failures' },
    html`<div class="spread"><h1>Failures${topic && ` in ${topic}`}</h1>${
      total.count > 0 &&
      html`<a href="${href(c, '/messages', { topic, state: 'failed' })}">${count(total.count, 'failed message')}</a>`
    }</div>
    ${
      groups.length > 0
        ? html`<ul id="list" class="card flush">${groups.map((group) => groupRow(c, group))}</ul>`
        : empty(
            'Nothing has failed',
            'A message shows here once it has run out of attempts, until it is retried or dismissed.',
          )
    }
    ${!complete && html`<p class="quiet">These groups are made from the newest failures of each topic. Retry and Dismiss take a group's older failures too, and other causes show as these go.</p>`}`,
  );
}
