// The forms that take JSON: a run's input, and a signal's payload.

import { html, raw } from 'hono/html';
import { capitalised } from '../../core/text.js';
import type { AdminContext } from '../admin/context.js';
import type { MessageView } from '../admin/message.js';
import { tokenField } from './forms.js';
import { href, type Markup } from './parts.js';

/** What was typed, and why it was refused if it was. */
export interface Typed {
  text: string;
  problem?: string;
}

interface Words {
  id: string;
  label: Markup | string;
  hint: string;
  button: string;
  rows: number;
}

// A quote needs no escape here, and escaping each would make a large input several times as large.
const areaText = (text: string): Markup =>
  raw(text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;'));

// HTML drops the line break that follows <textarea>, so one that was typed first is kept.
function jsonForm(
  c: AdminContext,
  action: string,
  { id, label, hint, button, rows }: Words,
  { text, problem }: Typed,
): Markup {
  return html`<form class="card json" method="post" enctype="multipart/form-data" action="${action}">${tokenField(c)}
    ${problem && html`<p class="notice failed" role="alert">${capitalised(problem)}</p>`}
    <label for="${id}">${label}</label>
    <textarea id="${id}" name="json" rows="${rows}" spellcheck="false" autocapitalize="off" aria-describedby="${id}-hint" aria-invalid="${String(Boolean(problem))}">${'\n'}${areaText(text)}</textarea>
    <div class="spread"><p class="quiet" id="${id}-hint">${hint}</p><button class="primary">${button}</button></div></form>`;
}

/** `from` is the run whose input is being edited. */
export function inputForm(c: AdminContext, topic: string, typed: Typed, from?: string): Markup {
  const hints = [
    'Leave it empty for null.',
    from && `The new run has the tenant, group and priority of #${from}.`,
    from && typed.text.includes('[secret]') && 'A text with [secret] keeps its hidden value if you leave it as it is.',
  ];
  const words = {
    id: 'input',
    label: 'Input, as JSON',
    hint: hints.filter(Boolean).join(' '),
    button: 'Run',
    rows: 12,
  };
  return jsonForm(c, href(c, '/run/input', { topic, from }), words, typed);
}

export function signalForm(c: AdminContext, id: string, name: string, typed: Typed, place = 0): Markup {
  const label = html`Payload for the signal <code>${name}</code>, as JSON`;
  const hint = 'Leave it empty for null. Every run that waits for this signal gets it.';
  const words = { id: `signal-${place}`, label, hint, button: 'Send the signal', rows: 3 };
  return jsonForm(c, href(c, `/messages/${id}/signal`, { name }), words, typed);
}

/** The signals that the run would take now. */
export function awaitedSignals({ waitingFor, openSteps }: MessageView): string[] {
  const open = openSteps.flatMap(({ state, signal }) => (state === 'awaiting signal' && signal ? signal : []));
  return [...new Set(waitingFor?.kind === 'signal' ? [waitingFor.signal, ...open] : open)];
}
