import { readSesRequest, sesEvent } from '../support/ses-events.js';
import { ACCOUNT, REGION } from '../support/synth/aws.mjs';
import { Refusal } from './account.js';
import type { Answer, Call } from './endpoint.js';
import type { SesEvents } from './ses-events.js';

/**
 * Passes a call on to the SES emulator at `url`, if the role may send as the identity that covers the sender.
 * Only SES's test address for a bounce brings events, so that the other scenarios see no invocations for them.
 */
export async function answerSes(
  events: SesEvents,
  url: string,
  role: string,
  { request, body }: Call,
): Promise<Answer> {
  const { account } = events;
  const form = new URLSearchParams(body);
  const message = Buffer.from(form.get('RawMessage.Data') ?? '', 'base64').toString();
  const sender = /([^\s<]+@[^\s>]+)/.exec(form.get('Source') ?? /^From: (.*)/m.exec(message)?.[1] ?? '')?.[1] ?? '';
  const verified = account.all('sesv2/emailIdentity').map(({ emailIdentity }) => emailIdentity);
  const identity = [sender, sender.split('@')[1]].find((each) => verified.includes(each));
  const arn = `arn:aws:ses:${REGION}:${ACCOUNT}:identity/${identity ?? sender}`;
  account.authorize(role, `ses:${form.get('Action')}`, arn, { 'ses:FromAddress': sender });
  if (!identity) throw new Refusal(400, 'MessageRejected', `Email address is not verified: ${sender}`);
  const email = readSesRequest(body);
  if (email.set) {
    account.authorize(role, 'ses:SendRawEmail', arn.replace(/identity\/.*/, `configuration-set/${email.set}`), {
      'ses:FromAddress': sender,
    });
    if (!account.all('sesv2/configurationSet').some(({ configurationSetName }) => configurationSetName === email.set))
      throw new Refusal(400, 'ConfigurationSetDoesNotExist', `Configuration set ${email.set} does not exist.`);
  }
  if (email.destination.includes('bounce@simulator.amazonses.com'))
    for (const event of [sesEvent.bounce(email), sesEvent.send(email)]) events.publish(email.set, event);

  const headers = { 'content-type': 'application/x-www-form-urlencoded', authorization: request.headers.authorization };
  const response = await fetch(url, { method: 'POST', headers, body });
  return { status: response.status, body: await response.text() };
}
