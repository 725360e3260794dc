import type { Counter, Histogram, Registry } from 'prom-client';
import { loadCommonJs } from '../../core/commonjs.js';
import { checkOptions } from '../../core/options.js';
import { STATES } from '../../message/info.js';
import type { FiringCount, Retrying, TopicStats } from '../../message/stats.js';
import { STALL_KINDS, type Stall } from '../../message/stats.js';
import type { MessageQueue, Middleware } from '../api.js';
import { observe } from './observe.js';

export interface PrometheusOptions {
  /** Where the gauges are read from. Default: the client of the latest attempt, so there are none until one has run. */
  queue?: Pick<MessageQueue, 'stats'>;
  /** A prom-client registry to add the metrics to. Default: one of its own. */
  registry?: Registry;
}

/** @internal What one scrape reads from the database. */
export interface Gauges {
  topics: TopicStats[];
  stalls?: Stall[];
  retrying?: Retrying[];
  firing?: FiringCount[];
}

/** @internal An object that only has `stats` gives no stalls, retries or incidents. */
export async function readGauges(queue: Pick<MessageQueue, 'stats'> & Partial<MessageQueue>): Promise<Gauges> {
  const topics = await queue.stats();
  const { extensions } = queue;
  return {
    topics,
    stalls: await extensions?.stalls(topics),
    retrying: await extensions?.retrying(),
    firing: await extensions?.firing(),
  };
}

/** A middleware that also gives its metrics. */
export interface Prometheus extends Middleware {
  /** The registry's metrics, in Prometheus's text format. */
  text(): Promise<string>;
  /** @internal With the gauges taken from `gauges`. */
  text(gauges: Gauges): Promise<string>;
}

/** @internal */
export function isPrometheus(middleware: Middleware): middleware is Prometheus {
  return 'text' in middleware;
}

interface Instruments {
  registry: Registry;
  executions: Counter;
  durations: Histogram;
}

async function register(given: Registry | undefined, read: () => Promise<Gauges>): Promise<Instruments> {
  const { default: client } = await loadCommonJs(() => import('prom-client'));
  const registry = given ?? new client.Registry();
  const common = { registers: [registry] };
  new client.Gauge({
    ...common,
    name: 'pushpop_messages',
    help: 'Messages by topic and state.',
    labelNames: ['topic', 'state'],
    async collect() {
      const { topics } = await read();
      this.reset();
      for (const each of topics) for (const state of STATES) this.set({ topic: each.topic, state }, each[state]);
    },
  });
  new client.Gauge({
    ...common,
    name: 'pushpop_oldest_ready_seconds',
    help: 'How long the longest-waiting ready message has been due.',
    labelNames: ['topic'],
    async collect() {
      const { topics } = await read();
      this.reset();
      for (const { topic, oldestAge } of topics) this.set({ topic }, oldestAge / 1000);
    },
  });
  new client.Gauge({
    ...common,
    name: 'pushpop_stalled_seconds',
    help: 'How long a schedule has been overdue, work has had no worker, or the tick has been silent. 0 when all is well.',
    labelNames: ['kind', 'topic'],
    async collect() {
      const { stalls } = await read();
      this.reset();
      if (!stalls) return;
      // Each kind always has a series, so that an alert can tell "well" from "not scraped".
      for (const kind of STALL_KINDS) this.set({ kind, topic: '' }, 0);
      for (const { kind, topic, ms } of stalls) this.set({ kind, topic: topic ?? '' }, ms / 1000);
    },
  });
  new client.Gauge({
    ...common,
    name: 'pushpop_retrying_messages',
    help: "Messages that have failed an attempt and have more left, by topic, step, the error's name and its cause.",
    labelNames: ['topic', 'step', 'error', 'cause'],
    async collect() {
      const { retrying } = await read();
      this.reset();
      if (retrying) this.set({ topic: '', step: '', error: '', cause: '' }, 0);
      for (const { topic, step, name, cause, count } of retrying ?? [])
        this.set({ topic, step: step ?? '', error: name ?? '', cause }, count);
    },
  });
  new client.Gauge({
    ...common,
    name: 'pushpop_open_incidents',
    help: 'Incidents that have not recovered, by job, level and whether they are firing, acknowledged or muted.',
    labelNames: ['topic', 'level', 'state'],
    async collect() {
      const { firing } = await read();
      this.reset();
      if (firing) this.set({ topic: '', level: '', state: 'firing' }, 0);
      for (const { count, ...labels } of firing ?? []) this.set(labels, count);
    },
  });
  return {
    registry,
    executions: new client.Counter({
      ...common,
      name: 'pushpop_executions_total',
      help: 'Attempts in this process, by how they ended.',
      labelNames: ['task', 'status'],
    }),
    durations: new client.Histogram({
      ...common,
      name: 'pushpop_execution_duration_seconds',
      help: 'How long attempts in this process took.',
      labelNames: ['task'],
      buckets: [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120, 600],
    }),
  };
}

/** Counts and times attempts, and gauges each topic's depth, oldest age and stalls when it is scraped. */
export function prometheus(options: PrometheusOptions = {}): Prometheus {
  checkOptions(options, ['queue', 'registry']);
  let queue = options.queue;
  let reading: Promise<Gauges> | undefined;
  // The gauges share one reading. With the database away they are left out, and the rest of the scrape still works.
  const read = (): Promise<Gauges> => {
    reading ??= Promise.resolve(queue ? readGauges(queue) : { topics: [] })
      .catch(() => ({ topics: [] }))
      .finally(() => {
        reading = undefined;
      });
    return reading;
  };

  let instruments: Instruments | undefined;
  const loaded = register(options.registry, read).then((made) => {
    instruments = made;
    return made;
  });
  const count = observe(({ topic: task }, status, ms) => {
    instruments?.executions.inc({ task, status });
    instruments?.durations.observe({ task }, ms / 1000);
  });
  const middleware: Middleware = async (ctx, next) => {
    queue = options.queue ?? ctx.queue;
    if (!instruments) await loaded;
    return count(ctx, next);
  };
  const text = async (gauges?: Gauges): Promise<string> => {
    const { registry } = await loaded;
    if (gauges) reading = Promise.resolve(gauges);
    return registry.metrics().finally(() => {
      reading = undefined;
    });
  };
  return Object.assign(middleware, { text });
}
