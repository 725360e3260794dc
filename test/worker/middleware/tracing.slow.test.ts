import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SpanStatusCode } from '@opentelemetry/api';
import { BatchSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { build } from 'esbuild';
import { configure, job, PermanentError, task, tracing } from 'pushpop';
import { consumerHandler } from 'pushpop/aws';
import { httpApp } from 'pushpop/http';
import { call, sleep, waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test, vi } from 'vitest';
import { prepare } from '../../../src/message/outgoing.js';
import { openQueue, reaches } from '../../support/queue.js';
import { inSpan, startTracing } from '../../support/spans.js';

const traced = { middleware: [tracing()], poll: '20ms' };
const leaf = task('leaf', () => 1);
const TRACE = '0af7651916cd43dd8448eb211c80319c';
const SPAN = 'b7ad6b7169203331';
const traceparent = `00-${TRACE}-${SPAN}-01`;

async function deliver(queue, headers) {
  const hook = job('hook')
    .webhook('/hook')
    .step('note', ({ n }) => n);
  const init = { method: 'POST', body: '{"n":7}', headers: { 'content-type': 'application/json', ...headers } };
  const response = await httpApp(queue, [hook]).fetch(new Request('http://localhost/hook', init));
  await queue.drain([hook], traced);
  expect(await queue.find((await response.json()).id)).toMatchObject({ state: 'completed', result: 7 });
}

test('every way to push carries the trace, and a message keeps it to itself', async () => {
  const { tree } = startTracing();
  const { queue } = await openQueue();
  const relay = task('relay', (_, ctx) => ctx.queue.push(leaf), { middleware: [tracing()] });
  await queue.subscribe('event', leaf);
  await inSpan('many', () => queue.pushMany(leaf, [{ payload: 1 }, { payload: new Uint8Array(1), tenant: 'a' }]));
  await inSpan('publish', () => queue.publish('event'));
  await inSpan('tx', () => queue.sql.begin((tx) => queue.push(relay, null, { tx })));
  for (const n of [1, 2]) {
    await inSpan(`collect ${n}`, () => queue.collect(leaf, n, { key: 'c', wait: '1h', size: 2 }));
    await inSpan(`debounce ${n}`, () => queue.push(leaf, n, { key: 'd', debounce: n === 1 ? '1h' : '0s' }));
  }
  const id = await queue.push(leaf);
  await inSpan('worker', () => queue.drain([leaf, relay], traced));
  await inSpan('rerun', () => queue.rerun(id));
  await queue.drain([leaf], traced);
  expect(tree().filter((line) => line.includes('process'))).toEqual(
    [
      'collect 1 > process leaf',
      'debounce 2 > process leaf',
      'many > process leaf',
      'many > process leaf',
      'process leaf',
      'publish > process leaf',
      'rerun > process leaf',
      'tx > process relay > process leaf',
      'tx > process relay',
    ].map((line) => `${line}: completed`),
  );
});

test('a function job stays in its trace through parallel steps, a retry, a sleep, a wait and a call', async () => {
  const { tree, traces } = startTracing();
  const { queue } = await openQueue();
  const flaky = (ctx) => {
    ctx.retryAfter('1ms');
    if (ctx.attempt === 1) throw new Error('again');
  };
  const flow = job('flow').run(async (_, step) => {
    await Promise.all([step('a', () => inSpan('in a', () => '\0')), step('b', flaky)]);
    await step(sleep('30ms'));
    await step(waitFor('go'));
    await step(call(leaf));
    await inSpan('after', () => 1);
  });
  const id = await inSpan('web', () => queue.push(flow));
  queue.work([flow, leaf], traced);
  await reaches(queue, id, 'waiting');
  await queue.signal('go');
  await reaches(queue, id, 'completed');
  expect(traces().size).toBe(1);
  expect(tree().filter((line) => line.startsWith('web > process flow > '))).toEqual(
    [
      'after',
      'step a > in a',
      'step a: completed',
      'step b: completed',
      'step b: retrying',
      'step call > process leaf: completed',
      'step call: completed',
      'step sleep: completed',
      'step sleep: deferred',
      'step waitFor: completed',
      'step waitFor: waiting',
    ].map((line) => `web > process flow > ${line}`),
  );
});

test.each(['in a span', 'with no trace'])(
  'the attempts, failure handler and revival of a message pushed %s are one trace, with no secret in it',
  async (how) => {
    const { named, spans, traces } = startTracing();
    const { queue } = await openQueue();
    const bill = job('bill', { retry: { attempts: 2 } })
      .step('charge', (_, __, ctx) => {
        ctx.retryAfter('0s');
        throw new RangeError('no route to postgres://app:hunter2hunter2@db/app');
      })
      .onFailure(() => 1);
    const id = await (how === 'in a span' ? inSpan('web', () => queue.push(bill)) : queue.push(bill));
    await queue.drain([bill], traced);
    await queue.retry(id);
    await queue.drain([bill], traced);

    expect(traces().size).toBe(1);
    expect(named('process bill.onFailure')).toHaveLength(2);
    const { message, stack } = (await queue.find(id)).errors[0];
    for (const each of [named('process bill'), named('step charge')]) {
      expect(each.map(({ attributes }) => attributes['pushpop.status']).join()).toBe('retrying,failed,retrying,failed');
      expect(each[0]).toMatchObject({
        status: { code: SpanStatusCode.ERROR, message },
        attributes: { 'error.type': 'RangeError' },
        events: [{ name: 'exception', attributes: { 'exception.message': message, 'exception.stacktrace': stack } }],
      });
    }
    expect(JSON.stringify(spans().map(({ status, events }) => [status, events]))).not.toContain('hunter2');
  },
);

test('a run that came with no trace has one across its subtasks and sleeps, and a sleep is no error', async () => {
  const { traces, spans, named } = startTracing();
  const { queue } = await openQueue();
  const chain = job('chain').step(call(leaf)).step(sleep('20ms'));
  const id = await queue.push(chain);
  queue.work([chain, leaf], traced);
  await reaches(queue, id, 'completed');
  expect([traces().size, named('process chain').length]).toEqual([1, 3]);
  expect(spans().filter(({ status }) => status.code === SpanStatusCode.ERROR)).toEqual([]);
});

test('a step that hangs past its time-out, and a function that fails, end their spans with the error', async () => {
  const { named, tree } = startTracing();
  const { queue } = await openQueue();
  const hangs = job('hangs', { timeout: '20ms', retry: { attempts: 1 } })
    .step('hang', () => new Promise(() => {}))
    .onFailure(() => 1);
  const fails = job('fails').run((_, step) => step('no', () => Promise.reject(new PermanentError('never'))));
  await Promise.all([queue.push(hangs), queue.push(fails)]);
  await queue.drain([hangs, fails], traced);
  const ends = (name) => named(name).map(({ attributes }) => [attributes['pushpop.status'], attributes['error.type']]);
  for (const name of ['process hangs', 'step hang']) expect(ends(name)).toEqual([['failed', 'TIMEOUT']]);
  expect(tree()).toContain('process hangs > process hangs.onFailure: completed');
  for (const name of ['process fails', 'step no']) expect(ends(name)).toEqual([['failed', 'PERMANENT']]);
});

test('a subtask is in the trace even if its parent ran on a worker that does not trace', async () => {
  const { tree } = startTracing();
  const { queue } = await openQueue();
  const child = task('child', () => 1, { middleware: [tracing()] });
  const parent = job('parent').step(call(child));
  await inSpan('web', () => queue.push(parent));
  await queue.drain([parent, child]);
  expect(tree()).toEqual(['web', 'web > process child: completed']);
});

test("a webhook's run joins its sender's trace, and a bad header costs nothing but itself", async () => {
  const { named } = startTracing();
  const { queue } = await openQueue();
  const parentOf = async (headers) => {
    await deliver(queue, headers);
    const parent = named('process hook').at(-1).parentSpanContext;
    return parent && [parent.traceId, parent.spanId, parent.traceState?.serialize()];
  };
  expect(await parentOf({ traceparent, tracestate: 'a=1, b@c=x y' })).toEqual([TRACE, SPAN, 'a=1,b@c=x y']);
  for (const tracestate of ['', 'nonsense', 'a=é', 'a=1=2', `a=${'x'.repeat(100_000)}`])
    expect(await parentOf({ traceparent, tracestate })).toEqual([TRACE, SPAN, undefined]);
  for (const bad of ['', "'", `00-${'0'.repeat(32)}-${SPAN}-01`, `ff${traceparent.slice(2)}`, traceparent.repeat(2000)])
    expect(await parentOf({ traceparent: bad, tracestate: 'a=1' })).toBeUndefined();

  await inSpan('server', async (span) => {
    const { traceId, spanId } = span.spanContext();
    expect(await parentOf({ traceparent: `00-${traceId}-${SPAN}-01` })).toEqual([traceId, spanId, undefined]);
    expect(await parentOf({})).toEqual([traceId, spanId, undefined]);
  });

  const before = named('process hook').length;
  await deliver(queue, { traceparent: `00-${TRACE}-${SPAN}-00` });
  expect(named('process hook')).toHaveLength(before);
});

test('with no SDK, nothing about traces is sent, stored or claimed', async () => {
  const { queue } = await openQueue();
  expect(prepare('leaf', 1, {}).options).toBeNull();
  await deliver(queue, { traceparent });
  expect(await queue.sql`select trace from pushpop.history`).toEqual([{ trace: null }]);
  await queue.pushMany(leaf, [{ payload: 1 }, { payload: 2, group: 'g' }]);
  const terms = { reservation: 0, count: 2, bytes: 1000, leaseMs: 1000, attempts: 1, timed: false, onFailure: [] };
  const rows = await queue.store.claim({ ...terms, topic: 'leaf', lease: crypto.randomUUID() }, terms);
  expect(rows.map((row) => JSON.parse(row[4]))).toMatchObject([null, { trace: null }]);
});

async function invokeConsumer() {
  const { queue, url } = await openQueue();
  vi.stubEnv('DATABASE_URL', url);
  const id = await queue.push(leaf);
  const files = { 'jobs/a.ts': async () => ({ leaf, config: configure({ middleware: [tracing()] }) }) };
  await consumerHandler({ builtAt: new Date().toISOString(), files })({}, { getRemainingTimeInMillis: () => 60_000 });
  return queue.find(id);
}

test('a Lambda exports its spans before it returns', async () => {
  vi.stubEnv('OTEL_BSP_SCHEDULE_DELAY', '600000');
  const { tree } = startTracing(BatchSpanProcessor);
  await invokeConsumer();
  expect(tree()).toEqual(['process leaf: completed']);
});

test('an exporter that fails is logged, and fails no Lambda', async () => {
  startTracing(BatchSpanProcessor, { export: (_, done) => done({ code: 1, error: new Error('collector is down') }) });
  const output = vi.spyOn(process.stdout, 'write');
  expect(await invokeConsumer()).toMatchObject({ state: 'completed' });
  expect(output.mock.calls.join()).toMatch(/the spans could not be exported: .*collector is down/);
});

test.each(['esm', 'cjs'])(
  'a bundle in %s takes the API along, and without it only tracing() throws',
  async (format) => {
    const folder = mkdtempSync(join(tmpdir(), 'pushpop-tracing-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const outfile = join(folder, format === 'esm' ? 'app.mjs' : 'app.cjs');
    const run = async (external) => {
      const contents = `import { tracing } from './src/worker/middleware/tracing.ts'; console.log('loaded'); tracing();`;
      await build({ stdin: { contents, resolveDir: '.' }, bundle: true, platform: 'node', format, outfile, external });
      return spawnSync(process.execPath, [outfile], { encoding: 'utf8', env: {} });
    };
    expect(await run([])).toMatchObject({ status: 0, stdout: 'loaded\n' });
    expect(await run(['@opentelemetry/api'])).toMatchObject({
      status: 1,
      stdout: 'loaded\n',
      stderr: expect.stringContaining('PushpopError: tracing() needs the package @opentelemetry/api.'),
    });
  },
);
