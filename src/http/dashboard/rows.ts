// A message as one row of a list.

import { html } from 'hono/html';
import { LIVE } from '../../message/info.js';
import type { Summary } from '../../postgres/operator/summaries.js';
import type { AdminContext } from '../admin/context.js';
import { badge, duration, type Markup, messageTime, runLink } from './parts.js';

export function messageRow(c: AdminContext, message: Summary): Markup {
  const { id, topic, state, attempt, key, tenant, payload, result, progress, error, match } = message;
  const tags = Object.entries({ key, tenant, attempt: attempt > 1 && attempt }).map(
    ([name, value]) => value && html` <span class="quiet tag">${name} <b>${value}</b></span>`,
  );
  const values = [payload !== 'null' && payload, result && `→ ${result}`].filter(Boolean).join(' ');
  const whole = match && match.before + match.text + match.after;
  const unfinished = state !== 'completed';
  return html`<li id="message-${id}" class="row entry"><div>${badge(state)}</div>
    <div><p><strong>${runLink(c, id, topic)}</strong>${tags}</p>
      ${match && html`<p class="match">${match.before}<mark>${match.text}</mark>${match.after}</p>`}
      ${values && values !== whole && html`<p class="snippet">${values}</p>`}
      ${unfinished && progress && html`<p class="snippet">progress ${progress}</p>`}
      ${unfinished && error && html`<p class="snippet reason">${error.step && `${error.step}: `}${error.message}</p>`}</div>
    <span class="quiet when">${messageTime(message)}${
      message.duration !== null &&
      html`<small>${LIVE.includes(state) ? `${duration(message.duration)} so far` : `took ${duration(message.duration)}`}</small>`
    }</span></li>`;
}
