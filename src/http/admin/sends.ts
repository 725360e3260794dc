// The JSON API's routes for deliveries, suppressions and SES's events.
import { Hono } from 'hono/tiny';
import { decodeText } from '../../core/decode.js';
import { invalid } from '../../core/errors.js';
import { DELIVERY_FIELDS } from '../../postgres/sends/deliveries.js';
import { SUPPRESSION_FIELDS } from '../../postgres/sends/suppressions.js';
import { readSesEvent } from '../../sends/ses-events.js';
import { readBody } from '../body.js';
import { takeEvents } from '../outside/results.js';
import type { AdminEnv } from './context.js';
import { bodyOf, queryOf } from './requests.js';

export function sendsApi(): Hono<AdminEnv> {
  const api = new Hono<AdminEnv>();
  api.get('/deliveries', async (c) => c.json(await (await c.var.operator()).deliveries(queryOf(c, DELIVERY_FIELDS))));
  api.get('/suppressions', async (c) =>
    c.json(await (await c.var.operator()).suppressions(queryOf(c, SUPPRESSION_FIELDS))),
  );
  for (const action of ['suppress', 'unsuppress'] as const) {
    api.post(`/${action}`, async (c) => {
      const { address, list } = await bodyOf(c, ['address', 'list']);
      return c.json({ changed: await (await c.var.operator()).queue[action](address as never, { list }) });
    });
  }
  api.post('/ses-events', async (c) => {
    const event = decodeText(await readBody(c.req.raw), 'the body');
    const { results, errors } = await takeEvents((await c.var.operator()).queue, [event], readSesEvent);
    if (errors[0]) throw invalid(errors[0].error);
    return c.json({ results });
  });
  return api;
}
