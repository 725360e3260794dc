// A database and the HTTP app, with SES and Twilio on loopback. The test decides what each of them reports, and when.
import { job, task } from 'pushpop';
import { getExpectedTwilioSignature } from 'twilio/lib/webhooks/webhooks.js';
import { host, json } from '../http/hosts.js';
import { useEnv } from '../steps/run.js';
import { type Reply, startLoopback } from '../support/loopback.js';
import { readSesRequest, type SesEmail, sesAccepts } from '../support/ses-events.js';

export const [ADA, BOB, EVE] = ['ada@example.com', 'bob@example.com', 'eve@example.com'];
export const [ADAS, BOBS, OURS] = ['+18005550100', '+18005550101', '+18005550199'];
export const TOKEN = 'a-long-enough-token';
export const AUTH_TOKEN = 'loopback-auth-token';
export const hello = { subject: 'Hello', text: 'A private body.' };

type Answer<Sent> = (sent: Sent) => Reply | undefined | Promise<Reply | undefined>;
type Form = Record<string, string>;

export async function openRig(kind = 'local') {
  const served = await host(kind, [], undefined, { token: TOKEN, loopback: false });
  const { queue, base } = served;
  const [emails, texts]: [SesEmail[], Form[]] = [[], []];
  /** Set these to answer in a provider's place, or to act before it answers. */
  const answers: { ses?: Answer<SesEmail>; twilio?: Answer<Form> } = {};
  const provider = await startLoopback(async ({ path, body }) => {
    if (path === '/') {
      const email = readSesRequest(body);
      emails.push(email);
      return (await answers.ses?.(email)) ?? sesAccepts(email);
    }
    const sid = `${path.endsWith('Calls.json') ? 'CA' : 'SM'}${texts.length + 1}`;
    const text = { ...Object.fromEntries(new URLSearchParams(body)), sid };
    texts.push(text);
    return (await answers.twilio?.(text)) ?? { status: 201, body: { sid, status: 'queued' } };
  });
  useEnv({
    PUSHPOP_PUBLIC_URL: base,
    AWS_ENDPOINT_URL: provider.url,
    AWS_REGION: 'us-east-1',
    EMAIL_FROM: 'app@example.com',
    TWILIO_API_URL: provider.url,
    TWILIO_SID: `AC${'0'.repeat(32)}`,
    TWILIO_AUTH_TOKEN: AUTH_TOKEN,
    TWILIO_FROM: OURS,
  });

  /** What Pushpop has published, as `[event, payload, tenant]`. */
  const events = [];
  const targets = [];
  for (const name of ['undelivered', 'suppressed', 'replied']) {
    targets.push(task(name, (payload, { tenant }) => void events.push([name, payload, tenant])));
    await queue.subscribe(`pushpop.${name}`, name);
  }
  const settle = (options = {}) => queue.drain(targets, options);
  /** `url` is one of the app's own. */
  const open = (url: string, init?: RequestInit) => served.send(url.slice(base.length), init);
  const api = (path: string, body?: unknown) => {
    const headers = { authorization: `Bearer ${TOKEN}` };
    return served.send(`/_pushpop${path}`, body === undefined ? { headers } : json(body, headers));
  };

  /** Pushes a job, or a chain of these steps, runs all that is ready, and gives the message. */
  async function run(work, { preview = false, payload = null, ...options } = {}) {
    const target = Array.isArray(work)
      ? work.reduce(
          (chain, step, index) => chain.step(`step ${index + 1}`, step),
          job(`job ${targets.length}`, { retry: { attempts: 3, interval: 0 } }),
        )
      : work;
    if (!targets.includes(target)) targets.push(target);
    const id = await queue.push(target, payload, options);
    await settle({ preview });
    return queue.find(id);
  }

  return {
    ...served,
    ...{ emails, texts, answers, settle, run, open, api },
    /** Posts each of SES's events in turn, and gives the last answer. */
    async report(...all) {
      let response: Response;
      for (const event of all) response = await api('/api/ses-events', event);
      return response;
    },
    /** Posts a form as Twilio does, signed by its own SDK. It leaves out the fragment, which only steers its retries. */
    fromTwilio(address: string, form: Form, key = AUTH_TOKEN) {
      const [url] = address.split('#');
      const headers = { 'x-twilio-signature': getExpectedTwilioSignature(key, url, form) };
      return open(url, { body: new URLSearchParams(form), headers });
    },
    /** The status of each record, by recipient. The newest wins. */
    async statuses(filter = {}) {
      const { deliveries } = await queue.deliveries(filter);
      return Object.fromEntries(deliveries.toReversed().map(({ to, status }) => [to, status]));
    },
    async suppressed() {
      return (await queue.suppressions()).suppressions
        .map(({ address, list, reason }) => [address, list, reason])
        .sort();
    },
    async published() {
      await settle();
      return events.toSorted(([a], [b]) => a.localeCompare(b));
    },
    async after(id: string) {
      await settle();
      return queue.find(id);
    },
  };
}
