// Runs that email two people a link, and then wait for both results and for the link. Each worker has an SES on loopback,
// which keeps what it accepts in the table `inbox` and loses some of its answers. The producers report on that, and press.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { job, task } from 'pushpop';
import { httpApp } from 'pushpop/http';
import { delivery, ses, waitFor } from 'pushpop/steps';
import { readSesRequest, sesAccepts, sesEvent } from '../../support/ses-events.js';
import { indexBy, type Kind, many, PERSISTENT, rowsOf, together } from '../kind.js';

const TOKEN = 'the-chaos-token';

async function startSes(sql, note) {
  let requests = 0;
  const server = createServer(async (request, response) => {
    try {
      const email = readSesRequest(await text(request));
      const [, attempt, link] = /^Subject: (\S+)\s+(\S+)/m.exec(email.raw);
      note('send', 'emailed', email.tags['pushpop-id'], attempt);
      await sql`insert into inbox (email) values (${JSON.stringify({ ...email, raw: '', link })}::text)`;
      if (++requests % 4 === 0) throw new Error('the answer is lost');
      response.end(sesAccepts(email).body);
    } catch {
      request.socket.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  Object.assign(process.env, {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'chaos',
    AWS_SECRET_ACCESS_KEY: 'chaos-secret',
    EMAIL_FROM: 'chaos@example.com',
    PUSHPOP_PUBLIC_URL: 'http://localhost',
  });
}

const apps = new WeakMap();

/** Both producers take the same rows, so most results come twice, and at once. A row goes when all of it is acknowledged. */
async function report(queue, note = (..._fields) => {}): Promise<number> {
  if (!apps.has(queue)) apps.set(queue, httpApp(queue, [], { token: TOKEN }));
  const post = (path, event?) =>
    apps.get(queue).fetch(
      new Request(`http://localhost/_pushpop/${path}`, {
        method: 'POST',
        body: JSON.stringify(event),
        headers: { authorization: `Bearer ${TOKEN}` },
      }),
    );
  const rows = await queue.sql`select n, email from inbox order by n limit 50`;
  await together(
    rows.map(async ({ n, email: json }) => {
      const email = JSON.parse(json);
      const [good, bad] = email.destination;
      const events = [
        sesEvent.bounce(email, [bad]),
        sesEvent.send(email),
        sesEvent.delivery(email),
        sesEvent.softBounce(email, [bad]),
      ];
      // A repeat of an email that has bounced leaves that recipient out.
      const answers = await together(
        (bad ? events : [sesEvent.delivery(email, [good])]).map((event) => post('api/ses-events', event)),
      );
      if (answers.some(({ ok }) => ok)) note('send', 'reported', email.tags['pushpop-id']);
      const { status } = await post(`l/${email.link}`);
      if (answers.every(({ ok }) => ok) && [200, 410].includes(status))
        await queue.sql`delete from inbox where n = ${n}`;
    }),
  );
  return rows.length;
}

export const sends: Kind = {
  define(note) {
    let started: Promise<void>;
    const mailer = job('mailer', PERSISTENT).run(async (name, step, ctx) => {
      const compose = async (_, __, { queue, link }) => {
        started ??= startSes(queue.sql, note);
        await started;
        const [attempt, url] = [randomUUID(), await link('pressed', { payload: name })];
        note('send', 'composed', undefined, attempt);
        return {
          to: [`good-${name}@example.com`, `bad-${name}@example.com`],
          subject: `${attempt} ${url.split('/').at(-1)}`,
          text: ctx.id,
        };
      };
      const sent = await step(ses(compose));
      const [{ recipients }, { payload }] = await Promise.all([
        step(delivery({ of: sent, timeout: '1 day' })),
        step(waitFor('pressed')),
      ]);
      return { id: sent.id, payload, open: recipients.filter(({ status }) => status === 'accepted').length };
    });
    return [mailer, task('undelivered', () => {}, PERSISTENT).on('pushpop.undelivered')];
  },

  produce: ({ queue, push, note }) =>
    together([
      push(
        'mailer',
        many(1, () => ({ payload: randomUUID() })),
      ),
      report(queue, note),
    ]),

  // The runs that are still to send need a provider for as long as they make progress.
  async finish(queue) {
    const left = async () => (await queue.sql`select count(*)::int from pushpop.live where topic = 'mailer'`)[0].count;
    for (let fewest = Number.POSITIVE_INFINITY, since = Date.now(); Date.now() - since < 20_000; ) {
      const [reported, count] = [await report(queue), await left()];
      if (reported + count === 0) return;
      if (count < fewest) [fewest, since] = [count, Date.now()];
      if (reported === 0) await queue.sql`select pg_sleep(0.1)`;
    }
  },

  async *check({ sql, lines, history }) {
    const records = indexBy(
      await sql`select message_id::text as run, send, recipient, status from pushpop.deliveries order by place`,
      ({ run }) => run,
    );
    const suppressed = new Set((await sql`select address from pushpop.suppressions`).map(({ address }) => address));
    const told = indexBy(rowsOf(history, 'undelivered'), ({ payload }) => payload.message);
    for (const { id, payload: name, result } of rowsOf(history, 'mailer')) {
      const found = records(id).map(({ send, recipient, status }) => [
        send === result?.id,
        status,
        suppressed.has(recipient),
      ]);
      if (String(found) !== 'true,delivered,false,true,bounced,true') yield `send: the records of ${id} are ${found}`;
      if (result?.open !== 0 || result.payload !== name) yield `send: ${id} woke with ${JSON.stringify(result)}`;
      if (told(id).length !== 1) yield `send: ${told(id).length} events told of the bounce of ${id}`;
    }

    // An attempt that was composed after a result had been acknowledged must send nothing.
    const [composed, reported] = [new Map(), new Map()];
    for (const [place, [what, id, attempt]] of lines('send').entries()) {
      if (what === 'composed') composed.set(attempt, place);
      else if (what === 'reported' && !reported.has(id)) reported.set(id, place);
      else if (what === 'emailed' && composed.get(attempt) > reported.get(id))
        yield `send: ${id} went again after its result`;
    }
  },

  count: ({ lines }) => ({ emails: lines('send').filter(([what]) => what === 'emailed').length }),
};
