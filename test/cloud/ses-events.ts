// The way of an SES event: a configuration set's destinations, a topic, a queue and the function that reads it. Each hop
// is taken only if the graph has it and its policy allows it.
import { ACCOUNT, REGION } from '../support/synth/aws.mjs';
import type { Account } from './account.js';
import type { Clock } from './clock.js';
import type { Lambda } from './lambda.js';

/** Events reach the function this late, so that a test has them come by moving the clock. */
export const LATE = 20 * 60_000;

export class SesEvents {
  /** The bodies that are in a queue. */
  readonly queued = new Set<object>();

  constructor(
    readonly account: Account,
    readonly clock: Clock,
    readonly lambda: Lambda,
  ) {}

  publish(set: string | null, event: { eventType: string }): void {
    const { account } = this;
    const from = {
      'AWS:SourceAccount': ACCOUNT,
      'AWS:SourceArn': `arn:aws:ses:${REGION}:${ACCOUNT}:configuration-set/${set}`,
    };
    for (const { configurationSetName, eventDestination } of account.all('sesv2/configurationSetEventDestination')) {
      const { enabled, matchingEventTypes, snsDestination } = eventDestination;
      if (configurationSetName !== set || !enabled || !matchingEventTypes.includes(event.eventType.toUpperCase()))
        continue;
      const { topicArn } = snsDestination;
      const policies = account.all('sns/topicPolicy').filter(({ arn }) => arn === topicArn);
      if (account.admits(policies, 'ses.amazonaws.com', 'sns:Publish', topicArn, from))
        this.notify(topicArn, JSON.stringify(event));
    }
  }

  notify(topicArn: string, Message: string): void {
    const { account } = this;
    for (const { topic, protocol, endpoint, rawMessageDelivery } of account.all('sns/topicSubscription')) {
      const queue =
        topic === topicArn && protocol === 'sqs' && account.all('sqs/queue').find(({ arn }) => arn === endpoint);
      const policies = account.all('sqs/queuePolicy').filter(({ queueUrl }) => queueUrl === queue?.url);
      if (
        !queue ||
        !account.admits(policies, 'sns.amazonaws.com', 'sqs:SendMessage', queue.arn, { 'aws:SourceArn': topicArn })
      )
        continue;
      const body = rawMessageDelivery ? Message : JSON.stringify({ Type: 'Notification', Message });
      this.queued.add({ body, eventSource: 'aws:sqs', eventSourceARN: queue.arn });
      this.clock.at(this.clock.now() + LATE, () => this.#poll(queue));
    }
  }

  /** A batch that the function fails comes back when its visibility time-out ends. */
  async #poll(queue): Promise<void> {
    const mapping = this.account
      .all('lambda/eventSourceMapping')
      .find(({ eventSourceArn }) => eventSourceArn === queue.arn);
    const Records = [...this.queued].slice(0, mapping.batchSize);
    if (Records.length === 0) return;
    for (const record of Records) this.queued.delete(record);
    for (const action of ['ReceiveMessage', 'DeleteMessage', 'GetQueueAttributes'])
      this.account.authorize(this.lambda.find(mapping.functionName).role, `sqs:${action}`, queue.arn);
    if ((await this.lambda.invoke(mapping.functionName, { Records })).outcome === 'returned') return;
    for (const record of Records) this.queued.add(record);
    this.clock.at(this.clock.now() + 1000 * queue.visibilityTimeoutSeconds, () => this.#poll(queue));
  }
}
