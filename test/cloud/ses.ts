import { ACCOUNT, REGION } from '../support/synth/aws.mjs';
import { type Account, Refusal } from './account.js';
import type { Answer, Call } from './endpoint.js';

/** Passes a call on to the SES emulator at `url`, if the role may send as the identity that covers the sender. */
export async function answerSes(account: Account, url: string, role: string, { request, body }: Call): Promise<Answer> {
  const form = new URLSearchParams(body);
  const message = Buffer.from(form.get('RawMessage.Data') ?? '', 'base64').toString();
  const sender = /([^\s<]+@[^\s>]+)/.exec(form.get('Source') ?? /^From: (.*)/m.exec(message)?.[1] ?? '')?.[1] ?? '';
  const verified = account.all('sesv2/emailIdentity').map(({ emailIdentity }) => emailIdentity);
  const identity = [sender, sender.split('@')[1]].find((each) => verified.includes(each));
  const arn = `arn:aws:ses:${REGION}:${ACCOUNT}:identity/${identity ?? sender}`;
  account.authorize(role, `ses:${form.get('Action')}`, arn, { 'ses:FromAddress': sender });
  if (!identity) throw new Refusal(400, 'MessageRejected', `Email address is not verified: ${sender}`);

  const headers = { 'content-type': 'application/x-www-form-urlencoded', authorization: request.headers.authorization };
  const response = await fetch(url, { method: 'POST', headers, body });
  return { status: response.status, body: await response.text() };
}
