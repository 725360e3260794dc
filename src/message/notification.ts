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
  attachments?: { filename: string; contentType: string; size: number; text?: string; cut?: boolean }[];
  headers?: Record<string, string>;
  configurationSet?: string;
}

export interface SmsNotification {
  kind: 'sms';
  from?: string;
  to: string;
  body: string;
}

export interface SlackNotification {
  kind: 'slack';
  text: string;
  blocks?: unknown[];
}

/** What a step would have sent. */
export type Notification = EmailNotification | SmsNotification | SlackNotification;
