// Starting a run with an input, running one again, and answering its wait.
import { html } from 'hono/html';
import { Hono } from 'hono/tiny';
import { invalid, PushpopError, reasonOf } from '../../core/errors.js';
import { lineOfMistake, parseJson } from '../../core/json.js';
import { redact } from '../../core/secrets.js';
import { show } from '../../core/text.js';
import { readPayload, toJson } from '../../message/payload.js';
import { copyOf, sendSignal } from '../../postgres/client/control.js';
import { isTransient } from '../../postgres/driver/faults.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import { editable, withSecretsOf } from '../admin/edited.js';
import { readMessage } from '../admin/message.js';
import { Refusal } from '../refusal.js';
import { topicIn } from './actions.js';
import { field } from './forms.js';
import { page } from './layout.js';
import { href, runLink } from './parts.js';
import { awaitedSignals, inputForm, signalForm, type Typed } from './run-forms.js';

function valueIn(text: string): unknown {
  try {
    return text.trim() === '' ? null : parseJson(text);
  } catch (error) {
    throw invalid(`that is not JSON: line ${lineOfMistake(text)}: ${(error as Error).message}`);
  }
}

/** Acts on the form's JSON and goes to the address that `act` gives. A refusal shows the form again, as it was typed. */
async function submit(
  c: AdminContext,
  act: (text: string) => Promise<string>,
  again: (typed: Typed, status: number) => Response,
): Promise<Response> {
  const text = field(c, 'json').replaceAll('\r\n', '\n');
  try {
    return c.redirect(await act(text), 303);
  } catch (error) {
    if (isTransient(error)) return again({ text, problem: `the database is not available: ${reasonOf(error)}` }, 503);
    if (!(error instanceof Refusal || error instanceof PushpopError)) throw error;
    return again({ text, problem: redact(error.message) }, error instanceof Refusal ? error.status : 400);
  }
}

function inputPage(c: AdminContext, typed: Typed, status?: number): Response {
  const title = `Run ${topicIn(c)}`;
  const form = inputForm(c, topicIn(c), typed, c.req.query('from'));
  return page(c, { title, section: 'Jobs', still: true, status }, html`<h1>${title}</h1>${form}`);
}

const started = (c: AdminContext, id: string): string => href(c, `/messages/${id}`, { done: 'run' });

/** Run now comes here too, with no input, and so gets the form if a schema refuses that. */
function runWithInput(c: AdminContext): Promise<Response> {
  const [topic, from] = [topicIn(c), c.req.query('from')];
  const start = async (text: string): Promise<string> => {
    const operator = await c.var.operator();
    const edit = (own: unknown): unknown => (text === editable(own) ? own : withSecretsOf(own, valueIn(text)));
    return started(c, await (from ? operator.rerun(from, edit) : operator.run(topic, valueIn(text))));
  };
  return submit(c, start, (typed, status) => inputPage(c, typed, status));
}

export function runRoutes(): Hono<AdminEnv> {
  const routes = new Hono<AdminEnv>();
  routes.get('/run', async (c) => {
    const [topic, from] = [topicIn(c), c.req.query('from')];
    if (!c.var.project.definitions.some((each) => each.topic === topic))
      throw new Refusal(404, `there is no job or task named ${JSON.stringify(topic)}.`);
    if (!from) return inputPage(c, { text: '' });
    const { json, bytes } = await copyOf((await c.var.operator()).queue.db, from);
    return inputPage(c, { text: bytes ? '' : editable(readPayload(json, null)) });
  });
  routes.post('/run', async (c) => {
    const topic = topicIn(c);
    return (await (await c.var.operator()).wantsInput(topic))
      ? c.redirect(href(c, '/run', { topic }), 303)
      : runWithInput(c);
  });
  routes.post('/run/input', runWithInput);
  routes.post('/messages/:id/rerun', async (c) =>
    c.redirect(started(c, await (await c.var.operator()).rerun(c.req.param('id'))), 303),
  );
  routes.post('/messages/:id/signal', (c) => {
    const [id, name] = [encodeURIComponent(c.req.param('id')), c.req.query('name') ?? ''];
    const answer = async (text: string): Promise<string> => {
      const json = toJson("the signal's payload", valueIn(text));
      await (await c.var.operator()).change(async (tx) => {
        // A signal that nobody waits for is kept, and would answer some later run.
        if (!awaitedSignals(await readMessage(tx, c.var.project, id)).includes(name))
          throw new Refusal(409, `message ${id} is not waiting for the signal ${show(name)}, so it was not sent.`);
        return sendSignal(tx, name, json);
      });
      return href(c, `/messages/${id}`, { done: 'signal' });
    };
    return submit(c, answer, (typed, status) =>
      page(
        c,
        { title: 'Send a signal', section: 'Messages', still: true, status },
        html`<h1>Send a signal to ${runLink(c, id)}</h1>${signalForm(c, id, name, typed)}`,
      ),
    );
  });
  return routes;
}
