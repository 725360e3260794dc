// All of an email step but the provider's request.

import { about, invalid, PushpopError } from '../../core/errors.js';
import { setting } from '../../core/setting.js';
import { previewOfFile } from '../../jobs/preview.js';
import type { Lack, Plugin, StepContext } from '../../jobs/step.js';
import type { EmailNotification } from '../../message/notification.js';
import { publicUrl } from '../../sends/public-url.js';
import type { Silence } from '../../sends/silence.js';
import { missing, pace, unset } from '../provider.js';
import { defineSendingStep, isToSend, Send } from '../send.js';
import { type Mailbox, readAddress, showAddress } from './address.js';
import { type Attachment, type Draft, type EmailOptions, type EmailResponse, readDraft } from './options.js';
import { textOf } from './text.js';
import { withUnsubscribe } from './unsubscribe.js';

/** An email that is ready to send. */
export interface Email extends Draft {
  from: Mailbox;
  text: string;
  attachments: { filename: string; content: Buffer; contentType: string; cid?: string }[];
}

export interface EmailProvider {
  /** How many recipients one email may have, over to, cc and bcc. */
  recipients: number;
  /** The options that only this provider takes. */
  options?: string[];
  /** What its rate counts. */
  rate: 'emails' | 'recipients';
  /** Whether it reports on each recipient as it is asked, so that one can have the email while another does not. */
  takesEach?: boolean;
  /** Makes one request, and resolves to the provider's id for the message. */
  send(email: Email, ctx: StepContext, send: Send): Promise<string>;
  /** The provider's settings that are missing. */
  lacks(): Lack[] | Promise<Lack[]>;
  /** Why it will not report on this email. */
  silence(draft: Draft): Silence | undefined;
  /** The same for `doctor`, in words. With no draft, a function makes the options. */
  noResults(draft: Draft | undefined): string | undefined;
}

const everyone = ({ to, cc, bcc }: Draft): Mailbox[] => [...to, ...cc, ...bcc];
const spelling = ({ address }: Mailbox): string => address.toLowerCase();

/** Each recipient once, as they are recorded. */
const recipientsOf = (draft: Draft): string[] => [...new Set(everyone(draft).map(spelling))];

/** Each recipient once, as they were written. */
export function envelopeOf(draft: Draft): string[] {
  return [...new Set(everyone(draft).map(({ address }) => address))];
}

async function fileOf({ filename, content, contentType, cid }: Attachment): Promise<Email['attachments'][number]> {
  const { detectMimeType } = await import('nodemailer/lib/mime-funcs');
  const type = contentType ?? detectMimeType(filename);
  const charset = typeof content === 'string' && /^text\/[^;]+$/.test(type) ? '; charset=utf-8' : '';
  return { filename, content: Buffer.from(content), contentType: type + charset, ...(cid && { cid }) };
}

function defaultSender(step: string): Mailbox | undefined {
  const from = setting('EMAIL_FROM');
  return from === undefined ? undefined : about(step, () => readAddress('EMAIL_FROM', from));
}

function only<Some extends Draft>(email: Some, recipients: string[]): Some {
  const wanted = new Set(recipients);
  const keep = (list: Mailbox[]): Mailbox[] => list.filter((mailbox) => wanted.has(spelling(mailbox)));
  return { ...email, to: keep(email.to), cc: keep(email.cc), bcc: keep(email.bcc) };
}

function previewOf(email: Omit<Email, 'from'> & Pick<Draft, 'from'>, hasHeaders: boolean): EmailNotification {
  const { from, to, cc, bcc, replyTo, subject, text, html, attachments, headers, configurationSet, list } = email;
  return {
    kind: 'email',
    from: from && showAddress(from),
    to: to.map(showAddress),
    cc: cc.map(showAddress),
    bcc: bcc.map(showAddress),
    replyTo: replyTo.map(showAddress),
    subject,
    text,
    html,
    attachments: attachments.map(previewOfFile),
    headers: hasHeaders ? headers : undefined,
    configurationSet,
    list,
  };
}

/** Makes the plugin for an email provider. */
export function emailStep<const Name extends string>(
  name: Name,
  provider: EmailProvider,
): Plugin<Name, EmailOptions, EmailResponse> {
  const check = (options: EmailOptions): void => {
    const draft = readDraft(options, provider.options);
    const { length } = everyone(draft);
    if (length > provider.recipients) {
      throw new PushpopError(
        'LIMIT',
        `the email has ${length} recipients, and the limit is ${provider.recipients}. Send several emails.`,
      );
    }
    if (draft.list !== undefined && recipientsOf(draft).length > 1) {
      throw invalid(
        `an email with a list has one recipient, whose unsubscribe link it carries, and this has ${length}. Send one to each.`,
      );
    }
  };

  const run = async (options: EmailOptions, ctx: StepContext): Promise<EmailResponse> => {
    let draft = readDraft(options, provider.options);
    const { list } = draft;
    const [preview, recipients] = [Boolean(ctx.preview || options.preview), recipientsOf(draft)];
    const from = draft.from ?? defaultSender(name) ?? (preview ? undefined : missing(name, 'EMAIL_FROM', 'from'));
    const silence = provider.silence(draft);
    const content = [draft.subject, draft.text, draft.html, draft.attachments.map(({ filename }) => filename)];
    const send = await Send.open(ctx, {
      channel: 'email',
      provider: name,
      recipients,
      content,
      list,
      preview,
      silence,
    });
    if (list !== undefined) draft = withUnsubscribe(draft, send.unsubscribeUrl(recipients[0] as string, list));
    const text = draft.text ?? (await textOf(draft.html ?? ''));
    const whole = { ...draft, from, text, attachments: await Promise.all(draft.attachments.map(fileOf)) };

    if (!preview) await pace(name, ctx, provider.rate === 'recipients' ? recipients.length : 1);
    const rows = await send.record(recipients);
    const reported = rows.find((row) => row.reported);
    const wanted = reported && !provider.takesEach ? [] : rows.filter(isToSend).map(({ to }) => to);
    let messageId = reported?.providerId ?? null;
    if (wanted.length > 0 && preview) {
      await ctx.keepPreview(previewOf(only(whole, wanted), Boolean(options.headers ?? list)));
    } else if (wanted.length > 0) {
      messageId = await provider.send(only(whole as Email, wanted), ctx, send).catch(async (error: unknown) => {
        await send.fail(wanted, error);
        throw error;
      });
    }
    send.complete();
    return { id: send.id, messageId, preview };
  };

  const lacks = async (options?: EmailOptions): Promise<Lack[]> => {
    if (options?.preview) return [];
    const address = options?.list !== undefined && !publicUrl() ? unset('PUSHPOP_PUBLIC_URL') : [];
    return [...(await provider.lacks()), ...(options?.from ? [] : unset('EMAIL_FROM', 'from')), ...address];
  };
  const noResults = (options?: EmailOptions): string | undefined =>
    provider.noResults(options && readDraft(options, provider.options));

  return defineSendingStep(name, run, { check, lacks, noResults });
}
