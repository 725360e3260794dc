// Browsing and finding messages.
import { html } from 'hono/html';
import { reasonOf } from '../../core/errors.js';
import type { MessageState } from '../../message/info.js';
import type { TopicStats } from '../../message/stats.js';
import { BULK_ACTIONS, KINDS } from '../../postgres/client/bulk.js';
import { type Criteria, isDetailed, isUnindexed, readFilter } from '../../postgres/operator/filter.js';
import type { Summary } from '../../postgres/operator/summaries.js';
import type { AdminContext } from '../admin/context.js';
import { readNamed } from '../admin/lists.js';
import { Refusal } from '../refusal.js';
import { bulkLink, VERBS } from './bulk.js';
import { filterForm, filterIn, type PageFilter } from './filter.js';
import { page } from './layout.js';
import { empty, href, type Markup, number, pager, runLink } from './parts.js';
import { messageRow } from './rows.js';

const PAGE = 50;

function find(c: AdminContext, typed: string): Response {
  const [, id] = /^\s*#?(\d+)\s*$/.exec(typed) ?? [];
  if (!id) throw new Refusal(400, "a message's id is a number, like 1042.");
  return c.redirect(href(c, `/messages/${id}`), 303);
}

/** Each action that has something to take. Its count is there if it is known, and the page that it leads to always has it. */
function bulkLinks(
  c: AdminContext,
  filter: PageFilter,
  criteria: Criteria,
  topics: TopicStats[],
  shown: Summary[],
  isAll: boolean,
): Markup[] {
  const stored = (state: MessageState): number =>
    topics.reduce((sum, each) => sum + (each.topic === (filter.topic ?? each.topic) ? each[state] : 0), 0);
  return BULK_ACTIONS.flatMap((action) => {
    const states = criteria.states.filter((state) => KINDS[action].states.includes(state));
    // Only the next page can tell how many wait for a retry.
    if (action === 'wake')
      return shown.some(({ state, error }) => error && states.includes(state))
        ? [bulkLink(c, 'Wake retries', action, filter)]
        : [];
    const most = isAll
      ? shown.filter(({ state }) => states.includes(state)).length
      : states.reduce((sum, state) => sum + stored(state), 0);
    const amount = isAll || !isDetailed(criteria) ? number(most) : 'all';
    const kind = { retry: 'failed', cancel: 'unfinished', delete: 'ended' }[action];
    return most > 0 ? [bulkLink(c, `${VERBS[action]} ${amount} ${filter.state ?? kind}`, action, filter)] : [];
  });
}

export async function messagesPage(c: AdminContext): Promise<Response> {
  const [id, cursor] = ['id', 'cursor'].map((name) => c.req.query(name) || undefined);
  if (id) return find(c, id);
  const filter = filterIn(c);
  const operator = await c.var.operator();
  let criteria: Criteria;
  try {
    criteria = readFilter(filter);
  } catch (error) {
    const names = (await operator.topics()).map(({ topic }) => topic);
    const form = filterForm(c, filter, names, { problem: reasonOf(error) });
    return page(
      c,
      { title: 'Messages', section: 'Messages', still: true, status: 400 },
      html`<h1>Messages</h1>${form}`,
    );
  }
  const [topics, found] = await Promise.all([operator.topics(), operator.messages({ ...filter, cursor, limit: PAGE })]);
  const names = topics.map(({ topic }) => topic);
  const { search, parent, cause } = filter;
  const named = search && !cursor ? await readNamed(operator.queue.db, filter, names) : [];
  const rest = found.messages.filter((message) => !named.some((each) => each.id === message.id));

  const filtered = Object.keys(filter).length > 0;
  const onward = found.cursor !== null && href(c, '/messages', { ...filter, cursor: found.cursor });
  const outOfTime = onward && found.messages.length < PAGE && isUnindexed(criteria);
  const rows = (listId: string, messages: Summary[], title?: string | false): Markup | false =>
    messages.length > 0 &&
    html`<section id="${listId}" class="card flush">${title && html`<h2 class="band">${title}</h2>`}<ul>${messages.map((message) => messageRow(c, message))}</ul></section>`;
  const nothing =
    filtered || cursor
      ? empty(
          cursor ? 'No more messages match' : 'No messages match',
          html`Change the filter, or <a href="${href(c, '/messages')}">see them all</a>. Messages that are past their retention are gone.`,
        )
      : empty('No messages yet', html`<a href="${c.var.base}">Run a job</a>, or call <code>queue.push</code>.`);
  const heading = parent ? html`Subtasks of ${runLink(c, parent)}` : cause ? 'Errors of one cause' : 'Messages';
  return page(
    c,
    // Looking through messages can take a second, which is too much to repeat unasked.
    { title: 'Messages', section: 'Messages', still: isUnindexed(criteria) },
    html`<div class="spread"><h1>${heading}</h1><div class="actions">${filtered && bulkLinks(c, filter, criteria, topics, found.messages, !cursor && !onward)}</div></div>
    ${filterForm(c, filter, names, { like: found.messages[0]?.error?.message })}
    ${rows('named', named, 'With this id or key')}${rows('list', rest, named.length > 0 && 'With this text')}
    ${named.length + rest.length === 0 && !outOfTime && nothing}
    ${outOfTime && html`<p class="spread notice waiting">The search stopped after a second, and older messages may match.<a class="button" href="${onward}">Keep looking</a></p>`}
    ${pager(Boolean(cursor) && href(c, '/messages', { ...filter }), !outOfTime && onward)}`,
  );
}
