// Depth by state, and throughput, for every topic.
import { html } from 'hono/html';
import { STATES } from '../../message/info.js';
import { topicOf } from '../../message/outgoing.js';
import type { TopicStats } from '../../message/stats.js';
import { pausedWith } from '../../postgres/operator/stats.js';
import type { AdminContext } from '../admin/context.js';
import { chart } from './chart.js';
import { page } from './layout.js';
import { action, duration, empty, href, type Markup, number, pausedBadge } from './parts.js';

function topicRow(c: AdminContext, stats: TopicStats, parent: string | undefined): Markup {
  const { topic, paused, delayed, oldestAge } = stats;
  const cells = STATES.map(
    (state) =>
      html`<td data-label="${state}">${
        stats[state] > 0
          ? html`<a class="${state === 'failed' && 'badge failed'}" href="${href(c, '/messages', { topic, state })}">${number(stats[state])}</a>`
          : html`<span class="quiet">0</span>`
      }${state === 'ready' && delayed > 0 && html`<small>${number(delayed)} for later</small>`}</td>`,
  );
  return html`<tr id="topic-${encodeURIComponent(topic)}"><th scope="row"><a href="${href(c, '/topics', { topic, range: c.req.query('range') })}">${topic}</a> ${pausedBadge(paused)}</th>
    ${cells}<td data-label="oldest due">${oldestAge > 0 ? duration(oldestAge) : html`<span class="quiet">none</span>`}</td>
    <td>${parent ? html`<small>Resumes with ${parent}</small>` : action(c, paused ? 'Resume' : 'Pause', paused ? '/resume' : '/pause', { topic, from: 'topics' })}</td></tr>`;
}

export async function topicsPage(c: AdminContext): Promise<Response> {
  const topic = c.req.query('topic') || undefined;
  const range = c.req.query('range') === 'day' ? 'day' : 'hour';
  const operator = await c.var.operator();
  const [topics, buckets] = await Promise.all([operator.topics(), operator.throughput(topic && topicOf(topic), range)]);
  const ranges = ['hour', 'day'].map(
    (each) =>
      html`<a href="${href(c, '/topics', { topic, range: each })}" aria-current="${String(each === range)}">Last ${each}</a>`,
  );
  const body =
    topics.length === 0
      ? empty(
          'No topics yet',
          html`A topic appears with its first message. <a href="${c.var.base}">Run a job</a>, or call <code>queue.push</code>.`,
        )
      : html`<section class="card"><div class="spread"><h2>${topic ?? 'All topics'} <span class="quiet">by the ${range === 'day' ? 'half hour' : 'minute'}</span></h2>
          <div class="tabs">${topic && html`<a href="${href(c, '/messages', { topic })}">Browse</a><a href="${href(c, '/topics', { range })}">All topics</a>`}${ranges}</div></div>${chart(buckets)}</section>
        <div class="card flush"><table><thead><tr>${['topic', ...STATES, 'oldest due'].map((name) => html`<th scope="col">${name}</th>`)}<td></td></tr></thead>
          <tbody>${topics.map((stats) => topicRow(c, stats, pausedWith(stats.topic, topics)))}</tbody></table></div>`;
  return page(c, { title: 'Topics', section: 'Topics' }, html`<h1>Topics</h1>${body}`);
}
