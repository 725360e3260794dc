import { createRequire } from 'node:module';
import { onTestFinished } from 'vitest';

const require = createRequire(import.meta.url);

export interface StoredEmail {
  messageId: string;
  from: string;
  replyTo: string[];
  /** Read from the message's headers, so `bcc` is empty. */
  destination: { to: string[]; cc: string[]; bcc: string[] };
  subject: string;
  body: { text?: string; html?: string };
  /** `content` is in base64. */
  attachments: { filename: string; contentType: string; content: string }[];
}

/** aws-ses-v2-local on 127.0.0.1, until the test ends. Point `AWS_ENDPOINT_URL` at `url`. */
export async function startSes() {
  const server = await require('aws-ses-v2-local').default({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  // Every server in a process has the same store.
  await fetch(`${url}/clear-store`, { method: 'POST' });
  const emails = async () => ((await (await fetch(`${url}/store`)).json()) as { emails: StoredEmail[] }).emails;
  return { url, emails };
}
