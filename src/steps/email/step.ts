// All of an email step but the provider's request.

import { about, PushpopError } from '../../core/errors.js';
import { previewOfFile } from '../../jobs/preview.js';
import { defineStep, type Lack, type Plugin, type StepContext } from '../../jobs/step.js';
import { missing, setting, unset } from '../provider.js';
import { type Mailbox, readAddress, showAddress } from './address.js';
import { type Attachment, type Draft, type EmailOptions, type EmailResponse, readDraft } from './options.js';

/** An email that is ready to send. */
export interface Email extends Draft {
  from: Mailbox;
  text: string;
  attachments: { filename: string; content: Buffer; contentType: string }[];
}

export interface EmailProvider {
  /** How many recipients one email may have, over to, cc and bcc. */
  recipients: number;
  /** The options that only this provider takes. */
  options?: string[];
  /** Makes one request, and resolves to the provider's id for the message. */
  send(email: Email, ctx: StepContext): Promise<string>;
  /** The provider's settings that are missing. */
  lacks(): Lack[] | Promise<Lack[]>;
}

async function textOf(html: string): Promise<string> {
  const { convert } = await import('html-to-text');
  const headings = ['h1', 'h2', 'h3', 'h4', 'h5', 'h6'];
  return convert(html, {
    wordwrap: false,
    selectors: [
      ...headings.map((selector) => ({ selector, options: { uppercase: false } })),
      { selector: 'table', format: 'dataTable', options: { uppercaseHeaderCells: false } },
      { selector: 'a', options: { hideLinkHrefIfSameAsText: true } },
      { selector: 'img', format: 'skip' },
      { selector: 'title', format: 'skip' },
    ],
  });
}

async function fileOf({ filename, content, contentType }: Attachment): Promise<Email['attachments'][number]> {
  const { detectMimeType } = await import('nodemailer/lib/mime-funcs');
  const type = contentType ?? detectMimeType(filename);
  const charset = typeof content === 'string' && /^text\/[^;]+$/.test(type) ? '; charset=utf-8' : '';
  return { filename, content: Buffer.from(content), contentType: type + charset };
}

function defaultSender(step: string): Mailbox | undefined {
  const from = setting('EMAIL_FROM');
  return from === undefined ? undefined : about(step, () => readAddress('EMAIL_FROM', from));
}

/** Makes the plugin for an email provider. */
export function emailStep<const Name extends string>(
  name: Name,
  provider: EmailProvider,
): Plugin<Name, EmailOptions, EmailResponse> {
  const check = (options: EmailOptions): void => {
    const { to, cc, bcc } = readDraft(options, provider.options);
    const recipients = to.length + cc.length + bcc.length;
    if (recipients > provider.recipients) {
      throw new PushpopError(
        'LIMIT',
        `the email has ${recipients} recipients, and the limit is ${provider.recipients}. Send several emails.`,
      );
    }
  };

  const run = async (options: EmailOptions, ctx: StepContext): Promise<EmailResponse> => {
    const draft = readDraft(options, provider.options);
    const from = draft.from ?? defaultSender(name);
    const text = draft.text ?? (await textOf(draft.html ?? ''));
    const attachments = await Promise.all(draft.attachments.map(fileOf));
    if (!ctx.preview && !options.preview) {
      const email = { ...draft, from: from ?? missing(name, 'EMAIL_FROM', 'from'), text, attachments };
      return { messageId: await provider.send(email, ctx), preview: false };
    }
    await ctx.keepPreview({
      kind: 'email',
      from: from && showAddress(from),
      to: draft.to.map(showAddress),
      cc: draft.cc.map(showAddress),
      bcc: draft.bcc.map(showAddress),
      replyTo: draft.replyTo.map(showAddress),
      subject: draft.subject,
      text,
      html: draft.html,
      attachments: attachments.map(previewOfFile),
      headers: options.headers && draft.headers,
      configurationSet: draft.configurationSet,
    });
    return { messageId: null, preview: true };
  };

  const lacks = async (options?: EmailOptions): Promise<Lack[]> =>
    options?.preview ? [] : [...(await provider.lacks()), ...(options?.from ? [] : unset('EMAIL_FROM', 'from'))];

  return defineStep(name, run, { check, lacks });
}
