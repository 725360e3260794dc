// Where a run stands: what it waits for, or why it has stopped, and the forms that answer its waits.
import { html } from 'hono/html';
import { INCIDENT_SIGNAL, TURN_SIGNAL } from '../../alerts/records.js';
import { DELIVERY_SIGNAL } from '../../sends/records.js';
import type { AdminContext } from '../admin/context.js';
import type { MessageView } from '../admin/message.js';
import type { WaitingFor } from '../admin/waiting.js';
import { type Markup, time } from './parts.js';
import { awaitedSignals, signalForm } from './run-forms.js';
import { isCancelled } from './timeline.js';

const OWN_WAITS = Object.entries({
  [DELIVERY_SIGNAL]: 'to hear what became of a send',
  [TURN_SIGNAL]: 'until what its alert said before has been told',
  [INCIDENT_SIGNAL]: 'for someone to acknowledge its incident',
});

/** What a run waits for, if the signal is one that only Pushpop sends. */
const ownWait = (signal: string): string | undefined => OWN_WAITS.find(([start]) => signal.startsWith(start))?.[1];

function waiting(reason: WaitingFor, { openSteps }: MessageView): Markup | string {
  switch (reason.kind) {
    case 'signal':
      return html`Waiting ${ownWait(reason.signal) ?? html`for the signal <code>${reason.signal}</code>`}${openSteps.filter(({ passed }) => !passed).length > 1 && ', or for another of its open steps'}.${reason.until && html` It times out ${time(reason.until)}.`}`;
    case 'time':
      return html`Waiting until ${time(reason.until, 'full')}, ${time(reason.until)}.`;
    case 'subtasks':
      return 'Waiting for its subtasks to end.';
    case 'group':
      return 'Waiting for an earlier message in its group.';
    case 'resume':
      return 'Waiting for its topic, which is paused, to be resumed.';
    case 'worker':
      return 'Waiting for a worker. If this lasts, check that one is running for its topic.';
  }
}

function discarded(run: MessageView, at: Markup): Markup {
  if (!isCancelled(run)) return html`Its own code discarded it on ${at}.`;
  const why = run.errors.at(-1)?.message;
  return html`It was cancelled on ${at}${why === 'cancelled.' ? '.' : `: ${why}`}`;
}

export function standing(run: MessageView): Markup | null {
  const { state, stateTime, leaseOver, waitingFor } = run;
  if (state === 'discarded' && stateTime)
    return html`<p id="discarded" class="notice discarded">${discarded(run, time(stateTime, 'full'))}</p>`;
  if (leaseOver && stateTime)
    return html`<p id="lease" class="notice waiting">Its lease ran out ${time(stateTime)}, so its worker has probably died. The next worker that looks at this topic ends the attempt, and retries it if it has attempts left.</p>`;
  return waitingFor && html`<p id="waiting" class="notice waiting">${waiting(waitingFor, run)}</p>`;
}

/** A wait that the function has passed may have lost a race, so its form is folded away. */
export function signalForms(c: AdminContext, run: MessageView): Markup[] {
  const names = awaitedSignals(run).filter((name) => !ownWait(name));
  return names.slice(0, 10).map((name, place) => {
    const form = signalForm(c, run.id, name, { text: '' }, place);
    const waits = run.openSteps.filter(({ signal }) => signal === name);
    return waits.length === 0 || waits.some(({ passed }) => !passed)
      ? form
      : html`<details id="passed-${place}"><summary>An earlier step still listens for <code>${name}</code>, which may no longer matter</summary>${form}</details>`;
  });
}
