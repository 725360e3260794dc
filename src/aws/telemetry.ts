// Both go straight to standard output: Lambda's `console` would wrap them, and CloudWatch would not find the fields.
import type { LogSink } from '../core/log.js';

export const jsonSink: LogSink = (entry) => {
  // CloudWatch would read a user's field of this name as metrics.
  process.stdout.write(`${JSON.stringify({ time: new Date().toISOString(), ...entry, _aws: undefined })}\n`);
};

const UNITS = {
  Ticks: 'Count',
  RecentFailures: 'Count',
  BacklogAge: 'Seconds',
  Completed: 'Count',
  Retried: 'Count',
} as const;

/** Writes metrics in CloudWatch's embedded format. Each dimension's value is billed, so there is just the deployment. */
export function emitMetrics(deployment: string, values: Partial<Record<keyof typeof UNITS, number>>): void {
  const metrics = Object.keys(values).map((name) => ({ Name: name, Unit: UNITS[name as keyof typeof UNITS] }));
  const directive = { Namespace: 'Pushpop', Dimensions: [['Deployment']], Metrics: metrics };
  const line = { _aws: { Timestamp: Date.now(), CloudWatchMetrics: [directive] }, Deployment: deployment, ...values };
  process.stdout.write(`${JSON.stringify(line)}\n`);
}
