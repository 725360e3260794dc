export interface EmailNotification {
  kind: 'email';
  from?: string;
  to: string[];
  cc?: string[];
  bcc?: string[];
  replyTo?: string[];
  subject: string;
  text: string;
  html?: string;
  /** `text` is the content of a file that is text, or its start if `cut` is set. */
  attachments?: { filename: string; contentType: string; size: number; cid?: string; text?: string; cut?: boolean }[];
  headers?: Record<string, string>;
  configurationSet?: string;
  list?: string;
}

export interface SmsNotification {
  kind: 'sms';
  from?: string;
  to: string;
  body: string;
  list?: string;
}

export interface CallNotification {
  kind: 'call';
  from?: string;
  to: string;
  say: string;
}

export interface SlackNotification {
  kind: 'slack';
  text: string;
  blocks?: unknown[];
  channel?: string;
  thread?: string;
}

/** What a step would have sent. */
export type Notification = EmailNotification | SmsNotification | CallNotification | SlackNotification;
