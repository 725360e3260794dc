// Posting as a bot, which unlike a webhook can choose its channel, and learns what it needs to reply in a thread.
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { PermanentError, PushpopError, withProviderCode } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import type { StepContext } from '../../jobs/step.js';
import { endpoint, missing, pace, quote } from '../provider.js';
import { post } from '../request.js';
import { attemptOf, withSends } from '../send.js';

interface Answer {
  ok?: boolean;
  ts?: string;
  error?: string;
  errors?: unknown;
  response_metadata?: { messages?: unknown };
}

/** The API answers these with HTTP 200 too. */
const PASSING = /^(rate_?limited|internal_error|fatal_error|service_unavailable|request_timeout)$/;
const REMEDIES: Record<string, string> = {
  not_in_channel: 'Invite the app to the channel.',
  channel_not_found: 'Check its name, and invite the app if it is private.',
  missing_scope: 'Give the app the scope chat:write.',
  invalid_auth: 'Check SLACK_BOT_TOKEN.',
  token_revoked: 'Check SLACK_BOT_TOKEN.',
  account_inactive: 'Check SLACK_BOT_TOKEN.',
};

function readAnswer(text = ''): Answer {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

function refusal({ error, errors, response_metadata: more }: Answer): PushpopError {
  // It may have been delivered, so it is not sent again.
  if (typeof error !== 'string') return new PermanentError("slack: the answer was not Slack's. Check SLACK_API_URL.");
  const details = [errors ?? more?.messages ?? []].flat().join('; ');
  const reason = quote(details ? `${error} (${details})` : error);
  const remedy = Object.hasOwn(REMEDIES, error) ? ` ${REMEDIES[error]}` : '';
  const made = PASSING.test(error)
    ? new PushpopError('PROVIDER', `slack: the provider is failing: ${reason}.`)
    : new PermanentError(`slack: the provider refused: ${reason}.${remedy}`);
  return withProviderCode(made, error);
}

/** Posts to `channel`, in the thread that the first message with this `thread` began. */
export async function postAsBot(
  { thread, ...message }: { channel: string; thread: string | undefined; text: string | undefined; blocks: unknown },
  ctx: StepContext,
): Promise<void> {
  const url = `${endpoint('slack', 'SLACK_API_URL') ?? 'https://slack.com'}/api/chat.postMessage`;
  const authorization = `Bearer ${setting('SLACK_BOT_TOKEN') ?? missing('slack', 'SLACK_BOT_TOKEN')}`;
  const request = async (thread_ts?: string): Promise<string | undefined> => {
    const call = { url, authorization, json: { ...message, thread_ts }, credentials: 'SLACK_BOT_TOKEN' };
    const answer = readAnswer((await post('slack', call, ctx)).text);
    if (!answer.ok) throw refusal(answer);
    return answer.ts;
  };
  await pace('slack', ctx);
  const attempt = attemptOf(ctx);
  if (thread === undefined || !attempt) return void (await request());

  const name = createHash('sha256')
    .update(JSON.stringify([message.channel.replace(/^#/, ''), thread]))
    .digest('hex');
  const starter = `${ctx.id} ${attempt.sends.place}`;
  const join = (): Promise<string | null> => withSends(attempt, (sends) => sends.joinThread(name, starter));
  let first = await join();
  for (; first === null; first = await join()) await sleep(200, undefined, { signal: ctx.signal });
  if (first) return void (await request(first));

  let ts: string | undefined;
  try {
    ts = await request();
  } finally {
    await withSends(attempt, (sends) => sends.startThread(name, starter, ts));
  }
}
