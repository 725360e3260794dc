// The options that every email provider takes.
import { about, invalid } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { readList } from '../../sends/recipient.js';
import { checkPreview } from '../provider.js';
import { type Address, type Addresses, headerText, type Mailbox, readAddress, readAddresses } from './address.js';
import { readHeaders } from './headers.js';

/** A file to attach. */
export interface Attachment {
  filename: string;
  /** Text, which is sent as UTF-8, or bytes. */
  content: string | Uint8Array;
  /** Default: by the file name's ending. */
  contentType?: string;
  /** Makes it an inline image, which the HTML shows with `<img src="cid:…">`. */
  cid?: string;
}

/** An email. It needs a recipient, and `body`, `text` or `html`. */
export interface EmailOptions {
  to?: Addresses;
  cc?: Addresses;
  bcc?: Addresses;
  /** Default: `EMAIL_FROM`. */
  from?: Address;
  replyTo?: Addresses;
  subject: string;
  /** HTML if it both starts and ends with an HTML tag, and otherwise text. Put what users wrote in `text`. */
  body?: string;
  /** Always plain text. Default: made from the HTML. */
  text?: string;
  /** Sent as it is: escape what users wrote. */
  html?: string;
  attachments?: readonly Attachment[];
  /** Further headers, such as `In-Reply-To`. */
  headers?: Readonly<Record<string, string | undefined>>;
  /** Marks an email that its one recipient may decline. It gets an unsubscribe link, in place of `{{unsubscribe}}` or in a footer. */
  list?: string;
  /** The name of an SES configuration set. Only `ses` takes it. */
  configurationSet?: string;
  /** Keeps a preview and sends nothing, even on a host that does send. */
  preview?: boolean;
}

/** An email step's response. */
export interface EmailResponse {
  /** Pushpop's id for the send, which `delivery` takes. */
  id: string;
  /** The provider's id for the message, or null for a preview, or if every recipient is suppressed. */
  messageId: string | null;
  preview: boolean;
}

/** `EmailOptions`, checked. */
export interface Draft extends Record<'to' | 'cc' | 'bcc' | 'replyTo', Mailbox[]> {
  from: Mailbox | undefined;
  subject: string;
  text: string | undefined;
  html: string | undefined;
  attachments: Attachment[];
  headers: Record<string, string>;
  configurationSet: string | undefined;
  list: string | undefined;
}

const OPTIONS = [
  'to',
  'cc',
  'bcc',
  'from',
  'replyTo',
  'subject',
  'body',
  'text',
  'html',
  'attachments',
  'headers',
  'list',
  'preview',
];
const TAGS =
  'html|head|body|meta|title|style|div|span|p|h[1-6]|table|ul|ol|dl|pre|code|blockquote|center|section|article|header|main|a|b|i|u|em|strong|small|font|img|br|hr';
const STARTS_AS_HTML = new RegExp(`^<(!doctype html|!--|(${TAGS})(\\s|/?>))`, 'i');
const ENDS_AS_HTML = /^<(\/[a-z][a-z\d]*\s*|(img|br|hr)(\s[^>]*)?\/?|!--.*--)>$/is;

function isHtml(body: string): boolean {
  const text = body.trim();
  return STARTS_AS_HTML.test(text) && ENDS_AS_HTML.test(text.slice(text.lastIndexOf('<')));
}

function readContent({ body, text, html }: EmailOptions): Pick<Draft, 'text' | 'html'> {
  for (const [name, value] of Object.entries({ body, text, html })) {
    if (value !== undefined && typeof value !== 'string') throw invalid(`${name} must be text, not ${show(value)}.`);
  }
  if (body === undefined) {
    if (text === undefined && html === undefined) throw invalid('the email has no content. Give body, text or html.');
    return { text, html };
  }
  if (text !== undefined || html !== undefined) throw invalid('body cannot go with text or html. Use text and html.');
  return isHtml(body) ? { text: undefined, html: body } : { text: body, html: undefined };
}

function readAttachment(attachment: Attachment): Attachment {
  checkOptions(attachment, ['filename', 'content', 'contentType', 'cid']);
  const { filename, content, contentType, cid } = attachment;
  if (typeof filename !== 'string' || !headerText(filename)) {
    throw invalid(`filename must be a name such as "report.csv", not ${show(filename)}.`);
  }
  if (typeof content !== 'string' && !(content instanceof Uint8Array)) {
    throw invalid(`the content of ${show(filename)} must be text or bytes, not ${show(content)}.`);
  }
  if (contentType !== undefined && !/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/.test(contentType)) {
    throw invalid(`contentType must be a type such as "text/csv", not ${show(contentType)}.`);
  }
  if (cid !== undefined && !(typeof cid === 'string' && /^[\w.@+-]{1,200}$/.test(cid))) {
    throw invalid(`cid must be a name such as "logo", of letters, digits and . @ + - _, not ${show(cid)}.`);
  }
  // A mail reader would decode "=?", and could show another name and ending.
  return { filename: headerText(filename).replaceAll('=?', '=_'), content, contentType, cid };
}

/** `own` names the options that only this provider takes. */
export function readDraft(options: EmailOptions, own: string[] = []): Draft {
  checkOptions(options, [...OPTIONS, ...own]);
  checkPreview(options.preview);
  const { subject, attachments = [], configurationSet } = options;
  if (
    configurationSet !== undefined &&
    !(typeof configurationSet === 'string' && /^[\w-]{1,64}$/.test(configurationSet))
  ) {
    throw invalid(
      `configurationSet must be a name of up to 64 letters, digits, - and _, not ${show(configurationSet)}.`,
    );
  }
  const to = readAddresses('to', options.to);
  const cc = readAddresses('cc', options.cc);
  const bcc = readAddresses('bcc', options.bcc);
  if (to.length + cc.length + bcc.length === 0) throw invalid('the email has no recipient. Give to, cc or bcc.');
  if (typeof subject !== 'string') throw invalid(`subject must be text, not ${show(subject)}.`);
  if (!Array.isArray(attachments)) throw invalid(`attachments must be an array, not ${show(attachments)}.`);
  const [list, headers] = [readList(options.list), about('headers', () => readHeaders(options.headers))];
  if (list !== undefined && Object.keys(headers).some((name) => /^list-unsubscribe/i.test(name))) {
    throw invalid('list writes the List-Unsubscribe headers itself. Leave out either list or those headers.');
  }
  return {
    to,
    cc,
    bcc,
    from: options.from ? readAddress('from', options.from) : undefined,
    replyTo: readAddresses('replyTo', options.replyTo),
    subject: headerText(subject),
    ...readContent(options),
    attachments: about('attachments', () => attachments.map(readAttachment)),
    headers,
    configurationSet,
    list,
  };
}
