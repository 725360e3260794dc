// What the records of sends cost: emails to an SES on loopback, and their results coming back.
import { once } from 'node:events';
import { Agent, createServer, type RequestListener, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { httpApp } from '../../dist/http/index.js';
import { takeEvents } from '../../dist/http/outside/results.js';
import { connect, type Queue } from '../../dist/index.js';
import { readSesEvent } from '../../dist/sends/ses-events.js';
import { time } from '../figures.ts';
import { pushAll, SLOTS } from '../work.ts';

const EMAILS = 10_000;
const TODAY = new URL('../../dist/index.js', import.meta.url).href;
const ACCEPTED =
  '<SendRawEmailResponse><SendRawEmailResult><MessageId>1</MessageId></SendRawEmailResult></SendRawEmailResponse>';

async function listen(listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Emails a second, each from a run of its own, with the build whose main module is `build`. */
export async function emails(url: string, suppressions = '0', build = TODAY): Promise<number> {
  let received = 0;
  const endpoint = await listen((incoming, response) => {
    received++;
    incoming.resume().on('end', () => response.end(ACCEPTED));
  });
  Object.assign(process.env, {
    AWS_ENDPOINT_URL: endpoint,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'bench',
    AWS_SECRET_ACCESS_KEY: 'bench-secret',
    EMAIL_FROM: 'bench@example.com',
  });
  const [pushpop, { ses }] = await Promise.all([import(build), import(new URL('steps/index.js', build).href)]);
  const queue: Queue = await pushpop.connect(url);
  if (suppressions !== '0') {
    await queue.sql`
      insert into pushpop.suppressions (address, list, reason)
      select 'user' || n || '@example.org', '', 'bounced' from generate_series(1, ${suppressions}::int) n`;
    await queue.sql`checkpoint`;
  }
  const email = ({ n }: { n: number }): object => ({ to: `user${n}@example.com`, subject: 'Hello', text: 'Welcome.' });
  const welcome = pushpop.job('welcome').step(ses(email));
  await pushAll(
    (payloads) =>
      queue.pushMany(
        'welcome',
        payloads.map((payload) => ({ payload })),
      ),
    EMAILS,
  );
  const ms = await time(() => queue.drain([welcome], { concurrency: SLOTS }));
  if (received !== EMAILS) throw new Error(`${received} emails arrived`);
  return (EMAILS * 1000) / ms;
}

/** One in twenty is a hard bounce. */
function eventFor([id, to]: string[], n: number): string {
  const mail = { messageId: String(n), destination: [to], tags: { 'pushpop-id': [id] } };
  if (n % 20 > 0) return JSON.stringify({ eventType: 'Delivery', mail, delivery: { recipients: [to] } });
  const bounce = { bounceType: 'Permanent', bounceSubType: 'General', bouncedRecipients: [{ emailAddress: to }] };
  return JSON.stringify({ eventType: 'Bounce', mail, bounce });
}

/** Each of 50 callers posts one event in each request. */
async function byRequests(queue: Queue, events: string[]): Promise<void> {
  const address = `${await listen(httpApp(queue, [], { token: 'bench-token' }).listener)}/_pushpop/api/ses-events`;
  const options = {
    method: 'POST',
    agent: new Agent({ keepAlive: true }),
    headers: { authorization: 'Bearer bench-token' },
  };
  const caller = async (): Promise<void> => {
    for (let event = events.pop(); event; event = events.pop()) {
      const [response] = await once(request(address, options).end(event), 'response');
      await once(response.resume(), 'end');
    }
  };
  await Promise.all(Array.from({ length: 50 }, caller));
}

/** One batch after another, as the api function takes them from SQS. */
async function byBatches(queue: Queue, events: string[]): Promise<void> {
  while (events.length > 0) await takeEvents(queue, events.splice(0, 500), readSesEvent);
}

/** Results a second, when SES's events come in `requests` or in `batches`. */
export async function results(url: string, how: string): Promise<number> {
  await emails(url);
  const queue = await connect(url);
  const events = (await queue.sql`select send, recipient from pushpop.deliveries`.values()).map(eventFor);
  const ms = await time(() => (how === 'requests' ? byRequests : byBatches)(queue, events));
  const open = await queue.sql`select from pushpop.deliveries where status = 'accepted'`;
  if (open.length > 0) throw new Error(`${open.length} results were not stored`);
  return (EMAILS * 1000) / ms;
}
