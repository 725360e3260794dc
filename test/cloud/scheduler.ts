import { ACCOUNT, REGION } from '../support/synth/aws.mjs';
import { type Account, Refusal } from './account.js';
import type { Clock, Delivery } from './clock.js';
import type { Lambda } from './lambda.js';

const SERVICE = 'scheduler.amazonaws.com';
const ARN = `arn:aws:scheduler:${REGION}:${ACCOUNT}`;
const UNITS = { minute: 60_000, hour: 3_600_000, day: 86_400_000 };

function check(valid: unknown, message: string): void {
  if (!valid) throw new Refusal(400, 'ValidationException', message);
}

function isJson(text: string): boolean {
  try {
    return JSON.parse(text) !== undefined;
  } catch {
    return false;
  }
}

/** EventBridge Scheduler, with one-time schedules in UTC and rates. */
export class Scheduler {
  /** When each one-time schedule that still exists is due, by its ARN. */
  readonly alarms = new Map<string, number>();
  /** What becomes of the one-time schedules that are made from now on, and of each sweep. */
  delivery: Delivery = [0];
  sweepDelivery: Delivery = [0];

  constructor(
    readonly account: Account,
    readonly clock: Clock,
    readonly lambda: Lambda,
    readonly onRefusal: (refusal: Error) => void,
  ) {}

  /** The CreateSchedule API. */
  create(role: string, name: string, request) {
    const { GroupName: group = 'default', ScheduleExpression: expression, Target: target } = request;
    const arn = `${ARN}:schedule/${group}/${name}`;
    check(/^[\w.-]{1,64}$/.test(name), 'The name is not valid.');
    check(/^[\w-]{1,64}$/.test(request.ClientToken), 'The client token is not valid.');
    check(['OFF', 'FLEXIBLE'].includes(request.FlexibleTimeWindow?.Mode), 'FlexibleTimeWindow is required.');
    this.account.authorize(role, 'scheduler:CreateSchedule', arn);
    this.account.authorize(role, 'iam:PassRole', target.RoleArn, { 'iam:PassedToService': SERVICE });
    this.#checkTarget(group, target.RoleArn, target.Input);
    const at = Date.parse(`${/^at\((\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)\)$/.exec(expression)?.[1]}Z`);
    check(!Number.isNaN(at), `Invalid Schedule Expression ${expression}.`);
    check((request.ScheduleExpressionTimezone ?? 'UTC') === 'UTC', 'The test cloud knows only UTC.');
    if (this.alarms.has(arn)) throw new Refusal(409, 'ConflictException', `Schedule ${name} already exists.`);

    this.alarms.set(arn, at);
    for (const late of this.delivery)
      this.clock.at(at + late, () => this.#ring(target.RoleArn, target.Arn, target.Input));
    if (request.ActionAfterCompletion === 'DELETE')
      this.clock.at(at + (this.delivery[0] ?? 0), () => this.alarms.delete(arn));
    return { status: 200, body: { ScheduleArn: arn } };
  }

  /** Starts the graph's recurring schedules. A rate fires at once, and only once for a jump of the clock. */
  start(): void {
    for (const { scheduleExpression, groupName, target, state } of this.account.all('scheduler/schedule')) {
      const [, count, unit] = /^rate\(([1-9]\d*) (minute|hour|day)s?\)$/.exec(scheduleExpression) ?? [];
      check(unit, `Invalid Schedule Expression ${scheduleExpression}.`);
      this.#checkTarget(groupName ?? 'default', target.roleArn, target.input);
      const period = Number(count) * UNITS[unit];
      const first = this.clock.now();
      const fire = (): void => {
        const now = this.clock.now();
        for (const late of this.sweepDelivery)
          this.clock.at(now + late, () => this.#ring(target.roleArn, target.arn, target.input));
        this.clock.at(now + period - ((now - first) % period), fire);
      };
      if (state !== 'DISABLED') fire();
    }
  }

  #checkTarget(group: string, role: string, input = '{}'): void {
    if (group !== 'default' && !this.account.all('scheduler/scheduleGroup').some(({ name }) => name === group))
      throw new Refusal(404, 'ResourceNotFoundException', `Schedule group ${group} does not exist.`);
    const trusted = this.account.trusts(role, SERVICE, `${ARN}:schedule-group/${group}`);
    check(trusted, 'The execution role must allow EventBridge Scheduler to assume it.');
    check(isJson(input) && Buffer.byteLength(input) <= 256 * 1024, 'The input must be JSON of at most 256 KB.');
  }

  /** The target, and the role's right to it, are checked only now. */
  #ring(role: string, target: string, input = '{}'): void {
    try {
      this.account.authorize(role, 'lambda:InvokeFunction', this.lambda.find(target).arn);
      void this.lambda.send(target, JSON.parse(input));
    } catch (error) {
      this.onRefusal(error as Error);
    }
  }
}
