// Alerts and incidents for operators, and the JSON API's routes for them.
import { Hono } from 'hono/tiny';
import type { Incident } from '../../alerts/records.js';
import { topicOf } from '../../message/outgoing.js';
import {
  acknowledge as acknowledgeIncident,
  findIncident,
  INCIDENT_FIELDS,
  type MuteOptions,
} from '../../postgres/alerts/incidents.js';
import { type AlertFilter, type AlertInfo, listAlerts } from '../../postgres/alerts/list.js';
import { Refusal } from '../refusal.js';
import type { AdminEnv } from './context.js';
import type { Operator } from './operator.js';
import { bodyOf, queryOf } from './requests.js';
import { asShown, type Shown } from './views.js';

export type IncidentView = Shown<Incident>;
export type AlertView = Shown<AlertInfo>;

const SCOPE = ['job', 'key', 'schedule', 'tenant'];

export async function readAlerts(
  { queue }: Operator,
  filter: AlertFilter,
): Promise<{ alerts: AlertView[]; cursor: string | null }> {
  return asShown(await listAlerts(queue.db, filter, queue.previewing));
}

/** Gives the incident as it then stands. It is no error that someone was first, or that it is over. */
export async function acknowledge(operator: Operator, id: string, by: string | undefined) {
  const changed = await operator.change((tx) => acknowledgeIncident(tx, id, by));
  const incident = await findIncident(operator.queue.db, id);
  if (!incident) throw new Refusal(404, `there is no incident ${JSON.stringify(id)}.`);
  return { changed, incident: asShown(incident) };
}

/** A misspelt name would mute nothing, and somebody would be woken. */
export async function mute(operator: Operator, job: string, duration: string, scope: MuteOptions): Promise<Date> {
  const { queue, project } = operator;
  const known = project.definitions.some(({ topic }) => topic === topicOf(job));
  if (!known && (await listAlerts(queue.db, { job, limit: 1 }, true)).alerts.length === 0)
    throw new Refusal(404, `there is no job named ${JSON.stringify(job)}, so nothing was muted.`);
  return queue.mute(job, duration, scope);
}

export function alertsApi(): Hono<AdminEnv> {
  const api = new Hono<AdminEnv>();
  api.get('/alerts', async (c) =>
    c.json(await readAlerts(await c.var.operator(), queryOf(c, ['job', 'limit', 'cursor']))),
  );
  api.get('/incidents', async (c) =>
    c.json(asShown(await (await c.var.operator()).queue.incidents(queryOf(c, INCIDENT_FIELDS)))),
  );
  api.post('/incidents/:id/acknowledge', async (c) => {
    const { by } = await bodyOf(c, ['by'], '{}');
    return c.json(await acknowledge(await c.var.operator(), c.req.param('id'), by));
  });
  api.post('/mute', async (c) => {
    const { job, duration, ...scope } = await bodyOf(c, [...SCOPE, 'duration']);
    return c.json({ until: await mute(await c.var.operator(), topicOf(job as never), duration as never, scope) });
  });
  api.post('/unmute', async (c) => {
    const { job, ...scope } = await bodyOf(c, SCOPE);
    return c.json({ changed: await (await c.var.operator()).queue.unmute(job as never, scope) });
  });
  return api;
}
