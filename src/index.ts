export type { Incident } from './alerts/records.js';
export { type ConnectOptions, connect } from './connect.js';
export type { Duration } from './core/duration.js';
export { type ErrorCode, LeaseLostError, PermanentError, PushpopError } from './core/errors.js';
export type { LogEntry, Logger } from './core/log.js';
export type { Failure } from './jobs/build.js';
export { configure, type ProjectSettings } from './jobs/configure.js';
export type { RunContext, RunStep } from './jobs/function/types.js';
export { type CronOptions, type EveryOptions, type Job, job } from './jobs/job.js';
export {
  defineStep,
  type Lack,
  type Plugin,
  type PluginContext,
  type Responses,
  type Step,
  type StepContext,
  type StepFunction,
  type StepOptions,
  type WaitResult,
} from './jobs/step.js';
export { type Task, task } from './jobs/task.js';
export type { Field, RawRequest, UploadedFile, Verifier, WebhookOptions, WebhookRequest } from './jobs/webhook.js';
export type { MessageError } from './message/errors.js';
export type { MessageInfo, MessageState } from './message/info.js';
export type { LogLine } from './message/log-lines.js';
export type { Notification } from './message/notification.js';
export type { Target } from './message/outgoing.js';
export type { TopicStats } from './message/stats.js';
export type { IncidentFilter, IncidentPage } from './postgres/alerts/incidents.js';
export type { CollectOptions, PushItem, PushOptions } from './postgres/client/queue.js';
export type { Transaction } from './postgres/driver/libraries.js';
export type { MessageFilter } from './postgres/operator/filter.js';
export type { ListOptions, MessagePage } from './postgres/operator/list.js';
export type { WorkerInfo } from './postgres/operator/presence.js';
export type { ScheduleInfo, ScheduleListOptions, SchedulePage } from './postgres/schedules/list.js';
export type { ScheduleOptions } from './postgres/schedules/manage.js';
export type { DeliveryFilter, DeliveryPage } from './postgres/sends/deliveries.js';
export type { SuppressionFilter, SuppressionPage } from './postgres/sends/suppressions.js';
export type { LocalTime } from './schedule/zone.js';
export type { Replied, Suppressed, Undelivered } from './sends/announcements.js';
export type { DeliveryInfo, DeliveryStatus, Suppression } from './sends/records.js';
export type { Message } from './store/popped.js';
export type { DrainOptions, Middleware, Queue, TaskContext, Worker, WorkOptions } from './worker/api.js';
export { logging } from './worker/middleware/logging.js';
export { type Prometheus, type PrometheusOptions, prometheus } from './worker/middleware/prometheus.js';
export { tracing } from './worker/middleware/tracing.js';
export type { TaskOptions } from './worker/policy.js';
export { StepError } from './worker/step-error.js';
export type { Handler } from './worker/task.js';
