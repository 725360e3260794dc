// What can be done with one run or message.

import { html } from 'hono/html';
import { ENDED } from '../../message/info.js';
import type { AdminContext } from '../admin/context.js';
import type { MessageView } from '../admin/message.js';
import { action, href, type Markup } from './parts.js';

export function runButtons(c: AdminContext, run: MessageView): Markup {
  const { id, topic, state, errors } = run;
  const editable = run.bytes === null && c.var.project.definitions.some((each) => each.topic === topic);
  const ended = ENDED.includes(state);
  return html`<div class="actions">${run.failureStands && html`<span class="quiet">A retry would only fail again.</span>`}
    ${state === 'failed' && !run.failureStands && action(c, errors.at(-1)?.step ? 'Retry from the failed step' : 'Retry', `/messages/${id}/retry`, { primary: true })}
    ${ended && action(c, 'Run again', `/messages/${id}/rerun`)}
    ${ended && editable && html`<a class="button" href="${href(c, '/run', { topic, from: id })}">Edit and run</a>`}
    ${run.canWake && action(c, 'Wake now', `/messages/${id}/wake`)}
    ${!ended && action(c, 'Cancel run', `/messages/${id}/cancel`)}</div>`;
}
