// What a function needs in order to push with the `connect` of pushpop/aws.
import type { Link } from '../src/aws/link.js';
import { consumerCap } from './account.js';
import type { Database } from './database.js';
import type { Scope } from './names.js';
import type { Scheduler } from './scheduler.js';

export function defineLink(
  scope: Scope,
  database: Database,
  { group, role }: Scheduler,
  queue: aws.sqs.Queue,
  url: $util.Output<string>,
): ReturnType<sst.Linkable<Record<string, unknown>>['getSSTLink']> {
  return {
    properties: {
      deployment: scope.deployment,
      databaseUrl: $util.secret(database.url),
      databaseCa: database.ca,
      consumerName: scope.physicalName('consumer'),
      maxConsumers: consumerCap(scope),
      tickArn: scope.functionArn('tick'),
      alarmGroup: group.name,
      alarmRoleArn: role.arn,
      queueUrl: queue.url,
      url,
      sweepSeconds: scope.options.sweepMinutes * 60,
    } satisfies { [Name in keyof Link]: $util.Input<Link[Name]> },
    include: [
      sst.aws.permission({ actions: ['lambda:InvokeFunction'], resources: [scope.functionArn('consumer')] }),
      sst.aws.permission({ actions: ['sqs:SendMessage'], resources: [queue.arn] }),
      sst.aws.permission({
        actions: ['scheduler:CreateSchedule'],
        resources: [scope.arn('scheduler', `schedule/${scope.physicalName('alarms')}/alarm-*`)],
      }),
      sst.aws.permission({
        actions: ['iam:PassRole'],
        resources: [role.arn],
        conditions: [{ test: 'StringEquals', variable: 'iam:PassedToService', values: ['scheduler.amazonaws.com'] }],
      }),
    ],
  };
}
