// The two calls to AWS. Each client is loaded on first use, and drops its sockets after each call: a frozen
// function's would be dead when it thaws.
import type { Link } from './link.js';

const CALL_TIMEOUT = 4000;

/** What an alarm passes to the tick. */
export interface AlarmEvent {
  alarm: string;
}

function bounded(signal: AbortSignal): { abortSignal: AbortSignal } {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  // `AbortSignal.any` may let go of a time-out signal before it fires.
  setTimeout(abort, signal.aborted ? 0 : CALL_TIMEOUT).unref();
  signal.addEventListener('abort', abort, { once: true });
  return { abortSignal: controller.signal };
}

export async function invokeConsumer(link: Link, signal: AbortSignal): Promise<void> {
  const { LambdaClient, InvokeCommand } = await import('./sdk/lambda.js');
  const client = new LambdaClient({});
  const command = new InvokeCommand({ FunctionName: link.consumerName, InvocationType: 'Event', Payload: '{}' });
  await client.send(command, bounded(signal)).finally(() => client.destroy());
}

/** Has the tick called at `at`, a whole second. It is named after that, so setting it twice sets it once. */
export async function createAlarm(link: Link, at: Date, signal: AbortSignal): Promise<void> {
  const { SchedulerClient, CreateScheduleCommand } = await import('./sdk/scheduler.js');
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
    await client.send(command, bounded(signal));
  } catch (error) {
    if ((error as Error).name !== 'ConflictException') throw error;
  } finally {
    client.destroy();
  }
}
