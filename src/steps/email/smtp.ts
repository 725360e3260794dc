import type SMTPConnection from 'nodemailer/lib/smtp-connection';
import { PermanentError, PushpopError, withProviderCode } from '../../core/errors.js';
import { isLoopback } from '../../core/loopback.js';
import { keepSecret } from '../../core/secrets.js';
import { setting } from '../../core/setting.js';
import type { Plugin, StepContext } from '../../jobs/step.js';
import type { Result } from '../../sends/records.js';
import { missing, quote, REQUEST_TIMEOUT, unset } from '../provider.js';
import type { Send } from '../send.js';
import { toMime } from './mime.js';
import type { EmailOptions, EmailResponse } from './options.js';
import { type Email, emailStep, envelopeOf } from './step.js';

type Refusal = SMTPConnection.SMTPError;
type Server = SMTPConnection.Options & { auth?: SMTPConnection.Credentials };

async function readServer(): Promise<Server> {
  const url = setting('SMTP_URL') ?? missing('smtp', 'SMTP_URL');
  keepSecret(url);
  const parsed = /^smtps?:\/\//i.test(url) && URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed?.hostname || parsed.hash || parsed.pathname.length > 1 || /%(?![\da-f]{2})/i.test(url)) {
    throw new PushpopError(
      'SETTING',
      'smtp: SMTP_URL must be an address like smtp://user:password@host:587, with signs such as @, / and # in the password percent-encoded. Correct it.',
    );
  }
  const { parseConnectionUrl } = await import('nodemailer/lib/shared');
  const server = parseConnectionUrl(url) as Server;
  keepSecret(server.auth?.pass ?? '');
  // A password crosses a network only under TLS, unless the URL says otherwise.
  const requireTLS = Boolean(server.auth) && !server.ignoreTLS && !isLoopback(parsed.hostname);
  const timeouts = {
    connectionTimeout: REQUEST_TIMEOUT,
    greetingTimeout: REQUEST_TIMEOUT,
    socketTimeout: REQUEST_TIMEOUT,
  };
  const port = Number(parsed.port) || (server.secure ? 465 : 587);
  return { ...timeouts, requireTLS, ...server, port, secure: server.secure || port === 465 };
}

/** One email on a connection of its own: one that is kept over a Lambda's freeze may be dead. */
async function transmit(
  { auth, ...server }: Server,
  envelope: SMTPConnection.Envelope,
  message: Buffer,
  signal: AbortSignal,
): Promise<SMTPConnection.SentMessageInfo> {
  const { default: Connection } = await import('nodemailer/lib/smtp-connection');
  signal.throwIfAborted();
  const connection = new Connection(server);
  let abort = (): void => {};
  try {
    const sent = await new Promise<SMTPConnection.SentMessageInfo>((resolve, reject) => {
      abort = () => reject(signal.reason);
      signal.addEventListener('abort', abort);
      connection.on('error', reject).on('end', () => reject(new Error('the connection closed')));
      const send = (): void =>
        connection.send(envelope, message, (error, info) => (error || !info ? reject(error) : resolve(info)));
      connection.connect((error) => {
        if (error) reject(error);
        else if (auth) connection.login({ ...auth }, (error) => (error ? reject(error) : send()));
        else send();
      });
    });
    connection.quit();
    return sent;
  } catch (error) {
    connection.close();
    throw error;
  } finally {
    signal.removeEventListener('abort', abort);
  }
}

/** A reply that starts with 5 is final, and one that starts with 4 asks for another try. */
const isFinal = ({ responseCode = 0 }: Refusal): boolean => responseCode >= 500;

function explain(error: Refusal): PushpopError {
  const [reason, code] = [quote(error.response ?? error.message), error.responseCode?.toString()];
  if (!isFinal(error) && (code || !['EAUTH', 'EMESSAGE'].includes(error.code ?? ''))) {
    const what = code ? 'asks for another try' : 'did not answer';
    return withProviderCode(new PushpopError('PROVIDER', `smtp: the server ${what}: ${reason}.`), code);
  }
  const remedy = error.code === 'EAUTH' || error.code === 'ETLS' || code === '530' ? ' Check SMTP_URL.' : '';
  return withProviderCode(new PermanentError(`smtp: the server refused: ${reason}.${remedy}`), code);
}

/** Only 5.1.1 says that there is no such mailbox. Other refusals may be about the sender. */
function resultOf({ recipient = '', response = '', responseCode }: Refusal): Omit<Result, 'id'> {
  const code = /^\d+[ -](5\.\d+\.\d+)/.exec(response)?.[1] ?? String(responseCode);
  const verdict =
    code === '5.1.1' ? ({ status: 'bounced', suppress: 'bounced' } as const) : ({ status: 'failed' } as const);
  return { to: recipient.toLowerCase(), ...verdict, reason: response, code };
}

async function send(email: Email, ctx: StepContext, record: Send): Promise<string> {
  const [server, message] = await Promise.all([readServer(), toMime('smtp', email)]);
  const envelope = { from: email.from.address, to: envelopeOf(email), size: message.length };
  const sent = await transmit(server, envelope, message, ctx.signal).catch(async (error: Refusal) => {
    ctx.signal.throwIfAborted();
    // Only bad addresses are results. A retry must try the others again, since their cause may have been mended.
    await record.take((error.rejectedErrors ?? []).map(resultOf).filter(({ suppress }) => suppress));
    throw explain(error.rejectedErrors?.find((each) => !isFinal(each)) ?? error);
  });
  const providerId = sent.serverMessageId ?? /^Message-ID: (.*)\r$/im.exec(message.toString('latin1'))?.[1] ?? '';
  const refusals = sent.rejectedErrors ?? [];
  if (refusals.length === 0) return providerId;

  // The others have the email now, and a retry must leave them out.
  const refused = refusals.filter(isFinal).map(resultOf);
  const accepted = sent.accepted.map((to) => ({ to: to.toLowerCase(), status: 'accepted' as const, providerId }));
  await record.take([...accepted, ...refused]);
  for (const { to, reason = '' } of refused) ctx.log.warn(`smtp: the server refused ${to}: ${quote(reason)}.`);
  const later = refusals.find((each) => !isFinal(each));
  if (later) throw explain(later);
  return providerId;
}

/** Sends an email through the server in `SMTP_URL`. It takes the same options as `ses`, but for `configurationSet`. */
export const smtp: Plugin<'smtp', EmailOptions, EmailResponse> = emailStep('smtp', {
  // What RFC 5321 requires every server to take.
  recipients: 100,
  rate: 'emails',
  takesEach: true,
  send,
  lacks: () => unset('SMTP_URL'),
  silence: () => 'smtp',
  // Nothing can be done about it, so it is no warning.
  noResults: () => undefined,
});
