import type { Link } from 'pushpop/deploy';
import { database } from './database.js';
import { arnOf, deployment, functionArn, physicalName } from './names.js';
import { options } from './options.js';
import { alarmRole, group, groupName } from './scheduler.js';

/** Link a function to this, and it can push with the `connect` of pushpop/aws. */
export const pushpop = new sst.Linkable('Pushpop', {
  properties: {
    deployment,
    databaseUrl: $util.secret(database.url),
    databaseCa: database.ca,
    consumerName: physicalName('consumer'),
    maxConsumers: options.maxConsumers,
    tickArn: functionArn('tick'),
    alarmGroup: group.name,
    alarmRoleArn: alarmRole.arn,
    sweepSeconds: options.sweepMinutes * 60,
  } satisfies { [Name in keyof Link]: $util.Input<Link[Name]> },
  include: [
    sst.aws.permission({ actions: ['lambda:InvokeFunction'], resources: [functionArn('consumer')] }),
    sst.aws.permission({
      actions: ['scheduler:CreateSchedule'],
      resources: [arnOf('scheduler', `schedule/${groupName}/alarm-*`)],
    }),
    sst.aws.permission({
      actions: ['iam:PassRole'],
      resources: [alarmRole.arn],
      conditions: [{ test: 'StringEquals', variable: 'iam:PassedToService', values: ['scheduler.amazonaws.com'] }],
    }),
  ],
});

/** The same link without its permissions, for a function that wakes nobody. */
export const databaseOnly = { urn: pushpop.urn, getSSTLink: () => ({ properties: pushpop.properties }) };
