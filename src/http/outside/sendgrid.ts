// SendGrid's signed event webhook.
import { createPublicKey, type KeyObject, verify } from 'node:crypto';
import { invalid, PushpopError } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import { show } from '../../core/text.js';
import { readSendgridEvent } from '../../sends/sendgrid-events.js';
import type { Queue } from '../../worker/api.js';
import { readBody } from '../body.js';
import { Refusal } from '../refusal.js';
import { logErrors, takeEvents } from './results.js';

function readKey(): KeyObject {
  const given = setting('SENDGRID_WEBHOOK_KEY');
  try {
    const key = Buffer.from((given ?? '').replace(/-----[^-]*-----|\\n/g, ''), 'base64');
    return createPublicKey({ key, format: 'der', type: 'spki' });
  } catch {
    const problem = given ? 'is not a public key' : 'is not set';
    throw new PushpopError(
      'SETTING',
      `SENDGRID_WEBHOOK_KEY ${problem}. Copy the verification key from SendGrid's signed event webhook.`,
    );
  }
}

function parse(raw: Uint8Array): unknown[] {
  let events: unknown;
  try {
    events = JSON.parse(Buffer.from(raw).toString());
  } catch (error) {
    throw invalid(`the body is not JSON: ${(error as Error).message}`);
  }
  if (Array.isArray(events)) return events;
  throw invalid(`the body must be an array of events, not ${show(events)}.`);
}

/** The signature's age is not checked: SendGrid sends a batch again for a day, and a result that comes twice changes nothing. */
export async function serveSendgrid(open: () => Promise<Queue>, request: Request): Promise<Response> {
  const [key, raw] = [readKey(), await readBody(request)];
  const header = (name: string): string => request.headers.get(`x-twilio-email-event-webhook-${name}`) ?? '';
  const signed = Buffer.concat([Buffer.from(header('timestamp')), raw]);
  if (!verify('sha256', signed, key, Buffer.from(header('signature'), 'base64')))
    throw new Refusal(401, 'the signature is missing or wrong.');
  const events = parse(raw);
  const queue = await open();
  const taken = await takeEvents(queue, events, readSendgridEvent);
  logErrors(queue, 'SendGrid', taken);
  // Any other status would bring the whole batch again, with the same fault in it.
  return Response.json(taken);
}
