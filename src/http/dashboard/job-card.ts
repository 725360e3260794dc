// One job or task on the first page.
import { html } from 'hono/html';
import { count } from '../../core/text.js';
import { ENDED } from '../../message/info.js';
import type { Stall, TopicStats } from '../../message/stats.js';
import type { RecentRun } from '../../postgres/operator/recent.js';
import type { Summary } from '../../postgres/operator/summaries.js';
import type { AdminContext } from '../admin/context.js';
import type { JobOutline } from '../admin/jobs.js';
import {
  action,
  badge,
  duration,
  href,
  icon,
  type Markup,
  messageTime,
  number,
  pausedBadge,
  runLink,
  time,
} from './parts.js';
import { lateBadge } from './schedules.js';

const FORMS = { task: 'task', steps: 'job', function: 'function job', 'failure handler': 'failure handler' };

/** The run that a card tells of: the last to end, or else the newest. */
export function lastRun({ recent }: JobOutline): RecentRun | undefined {
  return recent.find(({ state }) => ENDED.includes(state)) ?? recent[0];
}

/** A receipt that 0.2 stored has no id. */
const RECEIPT =
  /^\{(?:"id":"\w+",)?(?:"(messageId|messages|calls)":(?:null|"[^"]*"|\[\{"to":.*\]),)?"preview":(true|false)\}$/;

/** By the receipt's own field: the words for a real send, and for a preview. */
const WORDS: Record<string, [string, string]> = {
  messageId: ['Email sent.', 'Email previewed, not sent.'],
  messages: ['Text sent.', 'Text previewed, not sent.'],
  calls: ['Call placed.', 'Call previewed, not placed.'],
};

/** What the plugins that send return is a receipt, which says more in words. */
function inWords(result: string | null): string | null {
  const [, field = '', preview] = RECEIPT.exec(result ?? '') ?? [];
  if (!preview) return result === 'null' ? null : result;
  const [real, previewed] = WORDS[field] ?? ['Sent.', 'Previewed, not sent.'];
  return preview === 'true' ? previewed : real;
}

function lastResult(c: AdminContext, last: Summary | undefined): Markup {
  if (!last) return html`<p class="quiet">It has not run yet.</p>`;
  const took =
    last.duration !== null && ` · ${ENDED.includes(last.state) ? 'took' : 'so far'} ${duration(last.duration)}`;
  return html`<p>${badge(last.state)} ${runLink(c, last.id)} <span class="quiet">${messageTime(last)}${took}</span></p>
    <p class="snippet">${last.state === 'completed' ? inWords(last.result) : last.error?.message}</p>`;
}

function handlerLine(c: AdminContext, { topic, completed, failed }: TopicStats): Markup {
  return html`<p class="quiet">Has a <a href="${href(c, '/messages', { topic })}">failure handler</a>${completed > 0 && `, which has handled ${count(completed, 'failure')}`}
    ${failed > 0 && html`<a class="badge failed" href="${href(c, '/messages', { topic, state: 'failed' })}">itself failed ${count(failed, 'time')}</a>`}</p>`;
}

export function jobCard(c: AdminContext, job: JobOutline, runs: Map<string, Summary>, stalls: Stall[]): Markup {
  const { name: topic, form, triggers, nextRunAt, stats, onFailure, recent } = job;
  const stall = (kind: Stall['kind']): Stall | undefined =>
    stalls.find((each) => each.kind === kind && each.topic === topic);
  const [missed, untaken] = [stall('schedule'), stall('work')];
  const open = stats.ready + stats.pending + stats.waiting;
  const outcomes = recent.map(
    ({ id, state }) =>
      html`<a id="outcome-${id}" class="mark ${state}" href="${href(c, `/messages/${id}`)}" title="Run ${id}: ${state}">${icon(state)}</a>`,
  );
  const next = missed
    ? html`<p class="why">Missed its slot <strong>${duration(missed.ms)} ago</strong></p>`
    : nextRunAt && html`<p>Next ${stats.paused ? 'slot' : 'run'} <strong>${time(nextRunAt)}</strong></p>`;
  // A failure handler's input is a failure, which only Pushpop makes.
  const start =
    form !== 'failure handler' &&
    html`${action(c, 'Run now', '/run', { topic })}<a class="button" href="${href(c, '/run', { topic })}">With input…</a>`;
  return html`<section class="card job ${(missed || untaken) && 'late'}" id="job-${encodeURIComponent(topic)}" aria-label="${topic}">
    <div class="spread"><h3><a href="${href(c, '/messages', { topic })}">${topic}</a> ${pausedBadge(stats.paused)}${missed && lateBadge('overdue')} ${untaken && lateBadge('no worker')}</h3>
      <span class="quiet">${FORMS[form]}${open > 0 && ` · ${number(open)} open`}</span></div>
    <p class="quiet">Runs ${triggers.join(', and ')}</p>${onFailure && handlerLine(c, onFailure)}${next}
    <div class="last"><div class="outcomes" role="group" aria-label="Recent runs, oldest first">${outcomes.reverse()}</div>${lastResult(c, runs.get(lastRun(job)?.id ?? ''))}</div>
    <div class="actions">${start}${stats.paused ? action(c, 'Resume', '/resume', { topic }) : action(c, 'Pause', '/pause', { topic })}</div>
  </section>`;
}
