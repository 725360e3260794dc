// What the buttons do. Each redirects to a page that shows the effect, with a word for its confirmation.
import { Hono } from 'hono/tiny';
import { count, withSubtasks } from '../../core/text.js';
import { topicOf } from '../../message/outgoing.js';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import { href } from './parts.js';

/** The address picks one of these and never supplies the text, so that a link cannot put words on the page. */
export function confirmation(c: AdminContext): string | undefined {
  const messages = count(Number(c.req.query('count')) || 0, 'message');
  const along = withSubtasks(Number(c.req.query('subtasks')));
  return new Map([
    ['run', 'Started a new run.'],
    ['retry', `Queued again${along}. Steps that have finished are not repeated.`],
    ['wake', 'Woken. It runs as soon as a worker has room.'],
    ['signal', 'Sent the signal.'],
    ['cancel', 'Cancelled.'],
    ['pause', 'Paused. What is running goes on, and new messages are kept.'],
    ['resume', 'Resumed.'],
    ['acknowledge', 'Acknowledged. Its reminders and its escalation have ended.'],
    ['acknowledged-before', 'Nothing was changed: someone was first, or it is over.'],
    ['mute', 'Muted. It goes on judging, and fires afterwards if things are still bad.'],
    ['unmute', 'Unmuted.'],
    ['suppress', 'Suppressed.'],
    ['unsuppress', 'Lifted. A provider may keep a list of its own.'],
    ['retry-all', `Queued ${messages} again${along}.`],
    ['wake-all', `Woke ${messages}.`],
    ['cancel-all', `Cancelled ${messages}${along}.`],
    ['delete-all', `Deleted ${messages}.`],
  ]).get(c.req.query('done') ?? '');
}

export const topicIn = (c: AdminContext): string => topicOf(c.req.query('topic') ?? '');

export function actionRoutes(): Hono<AdminEnv> {
  const routes = new Hono<AdminEnv>();
  for (const done of ['pause', 'resume'] as const) {
    routes.post(`/${done}`, async (c) => {
      const operator = await c.var.operator();
      await (done === 'pause' ? operator.queue.pause(topicIn(c)) : operator.resume(topicIn(c)));
      return c.redirect(href(c, c.req.query('from') === 'topics' ? '/topics' : '', { done }), 303);
    });
  }
  for (const done of ['retry', 'wake', 'cancel'] as const) {
    routes.post(`/messages/:id/${done}`, async (c) => {
      const subtasks = await (await c.var.operator())[done](c.req.param('id'));
      return c.redirect(
        href(c, `/messages/${c.req.param('id')}`, { done, subtasks: subtasks ? String(subtasks) : null }),
        303,
      );
    });
  }
  return routes;
}
