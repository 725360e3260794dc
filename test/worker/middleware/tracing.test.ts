import { SpanKind } from '@opentelemetry/api';
import * as conventions from '@opentelemetry/semantic-conventions/incubating';
import { job, task, tracing } from 'pushpop';
import { expect, test } from 'vitest';
import { startLoopback } from '../../support/loopback.js';
import { openQueue } from '../../support/queue.js';
import { inSpan, startTracing } from '../../support/spans.js';

test("one trace runs from a web request through a job's steps and a subtask", async () => {
  const { tree, traces, named } = startTracing();
  const { queue } = await openQueue();
  const pack = task('pack', () => inSpan('label', () => 1));
  const order = job('order')
    .step('charge', () => inSpan('card', () => 1))
    .step('split', (_, __, ctx) => ctx.subtask(null, { task: pack }))
    .step('thank', () => 1);
  const shop = await startLoopback(() =>
    inSpan('POST /orders', async () => ({ status: 202, body: await queue.push(order) })),
  );
  await fetch(shop.url, { method: 'POST' });
  await queue.drain([order, pack], { middleware: [tracing()] });

  expect(traces().size).toBe(1);
  expect(tree()).toEqual([
    'POST /orders',
    'POST /orders > process order > step charge > card',
    'POST /orders > process order > step charge: completed',
    'POST /orders > process order > step split > process pack > label',
    'POST /orders > process order > step split > process pack: completed',
    'POST /orders > process order > step split: completed',
    'POST /orders > process order > step thank: completed',
    'POST /orders > process order: completed',
    'POST /orders > process order: waiting',
  ]);
  const [{ kind, attributes, links }] = named('process order');
  expect(kind).toBe(SpanKind.CONSUMER);
  expect(links).toMatchObject([{ context: { spanId: named('POST /orders')[0].spanContext().spanId } }]);
  expect(attributes).toEqual({
    [conventions.ATTR_MESSAGING_SYSTEM]: 'pushpop',
    [conventions.ATTR_MESSAGING_OPERATION_NAME]: 'process',
    [conventions.ATTR_MESSAGING_OPERATION_TYPE]: conventions.MESSAGING_OPERATION_TYPE_VALUE_PROCESS,
    [conventions.ATTR_MESSAGING_DESTINATION_NAME]: 'order',
    [conventions.ATTR_MESSAGING_MESSAGE_ID]: (await queue.list({ topic: 'order' })).messages[0].id,
    'pushpop.attempt': 1,
    'pushpop.status': 'waiting',
  });
});
