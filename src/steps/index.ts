export type { Address, Addresses } from './email/address.js';
export type { Attachment, EmailOptions, EmailResponse } from './email/options.js';
export { ses } from './email/ses.js';
export { type SleepOptions, sleep } from './sleep.js';
export { type Row, type SqlStep, sql } from './sql/sql.js';
export type { SqlOptions } from './sql/statement.js';
export { type SmsOptions, type SmsResponse, twilio } from './twilio/twilio.js';
export { github, slackSignature, standardWebhooks, stripe, token, twilioSignature } from './verify/index.js';
export { type WaitForOptions, waitFor } from './wait-for.js';
