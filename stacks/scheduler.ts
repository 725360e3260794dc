// Where the sweep and the one-time alarms live, and the role with which they call the tick.
import { account, functionArn, physicalName } from './names.js';

export const groupName = physicalName('alarms');
export const group = new aws.scheduler.ScheduleGroup('AlarmGroup', { name: groupName });

const policy = (statement: object) =>
  $jsonStringify({ Version: '2012-10-17', Statement: [{ Effect: 'Allow', ...statement }] });

export const alarmRole = new aws.iam.Role('AlarmRole', {
  assumeRolePolicy: policy({
    Action: 'sts:AssumeRole',
    Principal: { Service: 'scheduler.amazonaws.com' },
    Condition: { StringEquals: { 'aws:SourceAccount': account, 'aws:SourceArn': group.arn } },
  }),
  inlinePolicies: [
    { name: 'tick', policy: policy({ Action: 'lambda:InvokeFunction', Resource: functionArn('tick') }) },
  ],
});
