// Texts the on-call number about an incident, and escalates if there is no reply in ten minutes.
// Until ON_CALL_TO and ESCALATE_TO are set, the texts are only previewed.
import { job } from 'pushpop';
import { token, twilio, twilioSignature, waitFor } from 'pushpop/steps';

const { ON_CALL_TO, ESCALATE_TO } = process.env;
const onCall = ON_CALL_TO || '+1 800 555 0101';
const digits = (number: string): string => number.replace(/\D/g, '');

export const incident = job('incident')
  .webhook('/incident', (request) => request.field('summary'), { verify: token(process.env.INCIDENT_SECRET) })
  .step(
    'page',
    twilio((summary, _, { id }) => ({ to: onCall, body: `${summary}. Reply ${id} to take it.`, preview: !ON_CALL_TO })),
  )
  // The run's id is in the name, so a late reply cannot answer the next incident.
  .step(
    'reply',
    waitFor((_, __, { id }) => ({ signal: `taken ${id}`, timeout: '10 minutes' })),
  )
  .step('only if nobody replied', (reply) => reply.timedOut)
  .step(
    'escalate',
    twilio((_, { webhook: summary }) => ({
      to: ESCALATE_TO || '+1 800 555 0102',
      body: `No reply from on-call: ${summary}`,
      preview: !ESCALATE_TO,
    })),
  );

// Give this address to Twilio, for the messages that come in to your number.
export const reply = job('incident reply')
  .webhook(
    '/sms',
    (request) => {
      request.respond(new Response('<Response/>', { headers: { 'content-type': 'text/xml' } }));
      return digits(request.field('From')) === digits(onCall) && /\d{1,18}/.exec(request.field('Body'))?.[0];
    },
    { verify: twilioSignature(process.env.TWILIO_AUTH_TOKEN) },
  )
  .step('signal', (id, _, ctx) => ctx.queue.signal(`taken ${id}`));
