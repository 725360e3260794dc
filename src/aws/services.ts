// The two calls to AWS. Each client is loaded on first use, and drops its sockets after each call: a frozen
// function's would be dead when it thaws.

import { loadCommonJs } from '../core/commonjs.js';
import type { Link } from './link.js';

/** What an alarm passes to the tick. */
interface AlarmEvent {
  alarm: string;
}

export async function invokeConsumer(link: Link, abortSignal: AbortSignal): Promise<void> {
  const { LambdaClient, InvokeCommand } = await loadCommonJs(() => import('./sdk/lambda.js'));
  const client = new LambdaClient({});
  const command = new InvokeCommand({ FunctionName: link.consumerName, InvocationType: 'Event', Payload: '{}' });
  await client.send(command, { abortSignal }).finally(() => client.destroy());
}

/** Has the tick called at `at`, a whole second. It is named after that, so setting it twice sets it once. */
export async function createAlarm(link: Link, at: Date, abortSignal: AbortSignal): Promise<void> {
  const { SchedulerClient, CreateScheduleCommand } = await loadCommonJs(() => import('./sdk/scheduler.js'));
  const client = new SchedulerClient({});
  const event: AlarmEvent = { alarm: at.toISOString() };
  const command = new CreateScheduleCommand({
    Name: `alarm-${at.getTime() / 1000}`,
    GroupName: link.alarmGroup,
    ScheduleExpression: `at(${at.toISOString().slice(0, 19)})`,
    ScheduleExpressionTimezone: 'UTC',
    FlexibleTimeWindow: { Mode: 'OFF' },
    ActionAfterCompletion: 'DELETE',
    Target: { Arn: link.tickArn, RoleArn: link.alarmRoleArn, Input: JSON.stringify(event) },
  });
  try {
    await client.send(command, { abortSignal });
  } catch (error) {
    if ((error as Error).name !== 'ConflictException') throw error;
  } finally {
    client.destroy();
  }
}
