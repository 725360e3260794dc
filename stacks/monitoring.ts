// CloudWatch alarms on the metrics that each tick writes.
import { firstTick } from './functions.js';
import { deployment, physicalName } from './names.js';
import { options } from './options.js';

function emailTopic(endpoint: string): $util.Output<string> {
  const { arn } = new aws.sns.Topic('Alerts', { name: physicalName('alerts') });
  new aws.sns.TopicSubscription('AlertsEmail', { topic: arn, protocol: 'email', endpoint });
  return arn;
}

export function monitor(): void {
  const sweep = options.sweepMinutes * 60;
  const actions = options.alarmEmail ? [emailTopic(options.alarmEmail)] : [];
  const alarm = (name: string, args: Partial<aws.cloudwatch.MetricAlarmArgs>) =>
    new aws.cloudwatch.MetricAlarm(
      `${name}Alarm`,
      {
        name: physicalName(name.toLowerCase()),
        namespace: 'Pushpop',
        dimensions: { Deployment: deployment },
        // Long enough to hold a sweep.
        period: Math.max(sweep, 300),
        evaluationPeriods: 1,
        statistic: 'Maximum',
        comparisonOperator: 'GreaterThanThreshold',
        treatMissingData: 'ignore',
        alarmActions: actions,
        okActions: actions,
        ...args,
      },
      { dependsOn: firstTick },
    );

  alarm('Failures', {
    alarmDescription: 'Messages have failed for good. Their errors are in the table pushpop.history.',
    metricName: 'RecentFailures',
    threshold: 0,
  });
  alarm('Backlog', {
    alarmDescription: "A ready message has waited too long. See the consumer's log, or raise maxConsumers.",
    metricName: 'BacklogAge',
    // A message pushed by plain SQL may wait a whole sweep with nothing amiss.
    threshold: options.backlogSeconds + sweep,
  });
  alarm('Silence', {
    alarmDescription: "The tick is not running, or cannot reach the database. See the tick's log.",
    metricName: 'Ticks',
    statistic: 'Sum',
    comparisonOperator: 'LessThanThreshold',
    threshold: 1,
    // A late sweep can leave one period empty.
    evaluationPeriods: 2,
    treatMissingData: 'breaching',
  });
}
