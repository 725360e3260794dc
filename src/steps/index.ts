export type { Alert, AlertLevel } from '../alerts/alert.js';
export type { AlertOptions } from '../alerts/options.js';
export { alert } from './alert/alert.js';
export { type CallOptions, call } from './call.js';
export { type Delivery, type DeliveryOptions, delivery } from './delivery.js';
export type { Address, Addresses } from './email/address.js';
export type { Attachment, EmailOptions, EmailResponse } from './email/options.js';
export { sendgrid } from './email/sendgrid.js';
export { ses } from './email/ses.js';
export { smtp } from './email/smtp.js';
export { escalate } from './escalate/escalate.js';
export type { Escalation } from './escalate/escalation.js';
export type { EscalateOptions } from './escalate/options.js';
export { type HttpCheck, http } from './http/http.js';
export type { HttpOptions } from './http/options.js';
export { keen } from './keen/keen.js';
export type { KeenEvent, KeenOptions, KeenResult } from './keen/types.js';
export type { ReportFormat, ReportOptions } from './report/options.js';
export { type Report, report } from './report/report.js';
export type { SlackMarkup } from './slack/markup.js';
export { type SlackOptions, slack } from './slack/slack.js';
export { type SleepOptions, sleep } from './sleep.js';
export { type Row, type SqlStep, sql } from './sql/sql.js';
export type { SqlOptions } from './sql/statement.js';
export { template } from './template.js';
export type { PhoneCallOptions, PhoneCallResponse } from './twilio/phone-call.js';
export { type SmsOptions, type SmsResponse, twilio } from './twilio/twilio.js';
export {
  github,
  mailgun,
  shopify,
  slackSignature,
  standardWebhooks,
  stripe,
  token,
  twilioSignature,
} from './verify/index.js';
export { type WaitForOptions, waitFor } from './wait-for.js';
