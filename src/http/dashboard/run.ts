// One run or message. What went wrong, or what it waits for, comes first.

import { html } from 'hono/html';
import { ENDED } from '../../message/info.js';
import type { AdminContext } from '../admin/context.js';
import { logView } from '../admin/log.js';
import { type MessageView, readRun } from '../admin/message.js';
import { sendsCard } from './deliveries.js';
import { firstFrame } from './frame.js';
import { page } from './layout.js';
import { logCard } from './log.js';
import { code, duration, facts, href, icon, type Markup, number, runLink, time } from './parts.js';
import { previewRow } from './previews.js';
import { runButtons } from './run-buttons.js';
import { signalForms, standing } from './standing.js';
import { isCancelled, timeline } from './timeline.js';

type Failure = MessageView['errors'][number];

function failure({ attempt, at, step, name, code: errorCode, providerCode, message, stack }: Failure): Markup {
  const frames = stack?.replace(`${name}: ${message}\n`, '');
  const frame = frames && firstFrame(frames);
  return html`<p class="reason">${message}</p>${frame && html`<p class="quiet" data-testid="frame">at <code>${frame}</code></p>`}
    <p class="quiet">${name}${errorCode && ` (${errorCode})`}${providerCode && ` · the provider's code is ${providerCode}`} · attempt ${attempt}${step && ` · ${step}`} · ${time(at, 'full')}</p>
    ${frames && html`<details><summary>Stack trace</summary>${code(frames)}</details>`}`;
}

function progress(c: AdminContext, { id, subtasks }: MessageView): Markup | null {
  if (!subtasks) return null;
  const { completed, failed, discarded, open } = subtasks;
  const ended = completed + failed + discarded;
  return html`<section id="subtasks" class="card"><div class="spread"><h2>Subtasks</h2><a href="${href(c, '/messages', { parent: id })}">See all</a></div>
    <progress aria-label="Subtasks that have ended" max="${ended + open}" value="${ended}"></progress>
    <p>${number(ended)} of ${number(ended + open)} ended: ${number(completed)} completed, ${
      failed > 0
        ? html`<a href="${href(c, '/messages', { parent: id, state: 'failed' })}">${number(failed)} failed</a>`
        : '0 failed'
    }, ${number(discarded)} discarded</p></section>`;
}

const valueCard = (title: string, value: unknown): Markup | false =>
  value !== null &&
  html`<section id="${title.replace(/\W/g, '')}" class="card"><h2>${title}</h2>${code(value)}</section>`;

function details(c: AdminContext, run: MessageView, endedAt: string | null): Markup {
  return html`<section id="details" class="card"><h2>Details</h2>${facts({
    Topic: html`<a href="${href(c, '/messages', { topic: run.topic })}">${run.topic}</a>`,
    Parent: run.parentId && runLink(c, run.parentId),
    Slot: run.scheduledAt && time(run.scheduledAt, 'full'),
    Created: time(run.createdAt, 'full'),
    Started: run.startedAt && time(run.startedAt, 'full'),
    Ended: endedAt && time(endedAt, 'full'),
    'In all': endedAt && duration(Math.max(0, Date.parse(endedAt) - Date.parse(run.createdAt))),
    Attempts: run.attempt > 0 && String(run.attempt),
    Priority: run.priority !== 0 && String(run.priority),
    Schedule: run.schedule,
    Key: run.key,
    Group: run.group,
    Tenant: run.tenant,
  })}<p><a href="${href(c, `/api/messages/${run.id}`)}">As JSON</a></p></section>`;
}

export async function runPage(c: AdminContext, wanted: string): Promise<Response> {
  const operator = await c.var.operator();
  const view = await readRun(operator.queue.db, operator.project, wanted);
  const run = view.message;
  const { id, topic, state } = run;
  const [previews, sends, lines] = await Promise.all([
    operator.notifications({ message: id }),
    operator.deliveries({ message: id, limit: 25 }),
    operator.queue.logs(id),
  ]);
  const ended = ENDED.includes(state);
  const errors = run.errors.toReversed();
  if (isCancelled(run)) errors.shift();
  const latest = state === 'failed' || state === 'ready' ? errors.shift() : undefined;
  const atStep = latest?.step && ` at “${latest.step}”`;
  return page(
    c,
    { title: `${topic} #${id}`, section: 'Messages' },
    html`<header class="spread"><h1>${topic} <span class="id">#${id}</span> <span class="badge ${state}" data-testid="state">${icon(state)}${state}</span></h1>
      ${runButtons(c, run)}</header>
    ${latest && html`<section id="error" class="card alarm lead"><h2>${state === 'failed' ? 'Failed' : 'The last error'}${atStep}</h2>${failure(latest)}</section>`}
    ${standing(run)}${signalForms(c, run)}
    <div id="columns" class="columns"><div>
      ${valueCard('Progress', run.progress)}${timeline(c, view)}${progress(c, run)}${sendsCard(c, id, sends)}${logCard(c, id, logView(lines))}
      ${valueCard('Payload', run.payload)}${valueCard('Bytes, in base64', run.bytes)}${valueCard('Result', run.result)}${valueCard('Saved state', run.savedState)}
      ${errors.length > 0 && html`<section id="errors" class="card flush"><h2 class="band">Earlier errors</h2><ul>${errors.map((error) => html`<li id="error-${error.at}-${error.attempt}" class="row"><div>${failure(error)}</div></li>`)}</ul></section>`}
      ${previews.length > 0 && html`<section id="previews" class="card flush"><h2 class="band">Previewed, not sent</h2><ul>${previews.map((preview) => previewRow(c, preview))}</ul></section>`}
    </div>${details(c, run, ended ? run.stateTime : null)}</div>`,
  );
}
