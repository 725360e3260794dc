// The JSON API. Names travel in the query or the body, since a topic may hold a slash or be "..".
import { Hono } from 'hono/tiny';
import { about, invalid } from '../../core/errors.js';
import { checkChoice, checkOptions } from '../../core/options.js';
import { diagnose } from '../../host/doctor.js';
import { MESSAGE_OPTIONS, topicOf } from '../../message/outgoing.js';
import { BULK_ACTIONS } from '../../postgres/client/bulk.js';
import type { PushItem } from '../../postgres/client/queue.js';
import { FILTER_FIELDS } from '../../postgres/operator/filter.js';
import type { ListOptions } from '../../postgres/operator/list.js';
import type { AdminContext, AdminEnv } from './context.js';
import { readLog } from './log.js';
import { bodyOf, queryOf } from './requests.js';

/** A message as JSON can carry it: bytes come in base64. */
function itemOf(given: unknown): PushItem {
  if (typeof given !== 'object' || given === null || !('bytes' in given)) return given as PushItem;
  const { bytes, ...rest } = given;
  if (typeof bytes !== 'string' || /[^\w+/=-]/.test(bytes) || 'payload' in rest)
    throw invalid('bytes must be base64, and come without a payload.');
  return { ...rest, payload: Buffer.from(bytes, 'base64') };
}

const MESSAGE = ['payload', 'bytes', ...MESSAGE_OPTIONS];

export function apiRoutes(): Hono<AdminEnv> {
  const api = new Hono<AdminEnv>();
  const topicIn = async (c: AdminContext): Promise<string> => topicOf((await bodyOf(c, ['topic'])).topic as never);

  api.get('/jobs', async (c) => c.json({ jobs: await (await c.var.operator()).jobs() }));
  api.get('/topics', async (c) => c.json({ topics: await (await c.var.operator()).topics() }));
  api.get('/doctor', async (c) => c.json(await diagnose(c.var.project, async () => (await c.var.operator()).queue.db)));
  api.get('/throughput', async (c) => {
    const { topic, range = 'hour' } = queryOf(c, ['topic', 'range']);
    const span = checkChoice('range', range, ['hour', 'day']);
    return c.json({ buckets: await (await c.var.operator()).throughput(topic && topicOf(topic), span) });
  });
  api.get('/messages', async (c) => {
    const options = queryOf(c, [...FILTER_FIELDS, 'limit', 'cursor']) as ListOptions;
    return c.json(await (await c.var.operator()).messages(options));
  });
  api.get('/count', async (c) => c.json(await (await c.var.operator()).count(queryOf(c, [...FILTER_FIELDS]) as never)));
  for (const kind of ['failures', 'retrying'] as const) {
    api.get(`/${kind}`, async (c) =>
      c.json(await (await c.var.operator())[kind](queryOf(c, ['topic', 'limit', 'cursor']))),
    );
  }
  api.get('/messages/:id', async (c) => Response.json(await (await c.var.operator()).message(c.req.param('id'))));
  api.get('/messages/:id/logs', async (c) =>
    c.json({ lines: await readLog(await c.var.operator(), c.req.param('id')) }),
  );
  api.get('/notifications', async (c) => {
    return Response.json({
      notifications: await (await c.var.operator()).notifications(queryOf(c, ['message', 'before', 'limit'])),
    });
  });

  api.post('/push', async (c) => {
    const { topic, messages, ...one } = await bodyOf(c, ['topic', 'messages', ...MESSAGE]);
    if (messages !== undefined && (!Array.isArray(messages) || Object.keys(one).length > 0)) {
      throw invalid("messages must be an array of { payload }, with each one's options inside it.");
    }
    const ids = await (await c.var.operator()).push(topicOf(topic as never), (messages ?? [one]).map(itemOf));
    return c.json(messages ? { ids } : { id: ids[0] }, 202);
  });
  api.post('/publish', async (c) => {
    const { event, ...message } = await bodyOf(c, ['event', ...MESSAGE]);
    const { payload, ...options } = itemOf(message);
    return c.json({ ids: await (await c.var.operator()).queue.publish(event as never, payload, options) }, 202);
  });
  api.post('/signal', async (c) => {
    const { name, payload } = await bodyOf(c, ['name', 'payload']);
    return c.json({ resumed: await (await c.var.operator()).queue.signal(name as never, payload) });
  });
  api.post('/run', async (c) => {
    const { job, input } = await bodyOf(c, ['job', 'input']);
    return c.json({ id: await (await c.var.operator()).run(topicOf(job as never), input) }, 202);
  });
  for (const action of ['pause', 'resume'] as const) {
    api.post(`/${action}`, async (c) => {
      const topic = await topicIn(c);
      const operator = await c.var.operator();
      await (action === 'pause' ? operator.queue.pause(topic) : operator.resume(topic));
      return c.json({ topic, paused: action === 'pause' });
    });
  }
  api.post('/retry', async (c) => {
    const topic = await topicIn(c);
    return c.json({ topic, retried: await (await c.var.operator()).queue.retryFailed(topic) });
  });
  for (const action of BULK_ACTIONS) {
    api.get(`/count/${action}`, async (c) =>
      c.json(await (await c.var.operator()).survey(action, queryOf(c, [...FILTER_FIELDS]) as never)),
    );
    api.post(`/messages/${action}`, async (c) => {
      const { filter, cursor } = await bodyOf(c, ['filter', 'cursor']);
      about('filter', () => checkOptions(filter ?? {}, FILTER_FIELDS));
      return c.json(await (await c.var.operator()).act(action, filter as never, cursor));
    });
  }
  api.post('/messages/:id/rerun', async (c) =>
    c.json({ id: await (await c.var.operator()).rerun(c.req.param('id')) }, 202),
  );
  for (const action of ['retry', 'wake', 'cancel'] as const) {
    api.post(`/messages/:id/${action}`, async (c) => {
      const subtasks = await (await c.var.operator())[action](c.req.param('id'));
      return c.json({ id: c.req.param('id'), subtasks: subtasks || undefined });
    });
  }
  return api;
}
