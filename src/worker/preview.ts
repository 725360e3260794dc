// The client that a previewed handler gets as `ctx.queue`. It makes only the calls that are listed here.
import type { Logger } from '../core/log.js';
import { asPreview } from '../message/outgoing.js';
import type { Queue } from './api.js';

type Call = keyof Queue;

const READS: Call[] = [
  'now',
  'find',
  'logs',
  'wait',
  'stats',
  'list',
  'schedules',
  'workers',
  'deliveries',
  'suppressions',
  'incidents',
  'watchUrl',
];

/** These go through `send`, which marks each message as a preview. */
const PUSHES: Call[] = ['push', 'pushMany', 'publish', 'collect', 'rerun'];

/** Made only where no real work is going on. */
const CHANGES: Call[] = [
  ...(['signal', 'retry', 'retryFailed', 'retryAll', 'cancel', 'cancelAll', 'deleteAll', 'pause', 'resume'] as const),
  ...([
    'wake',
    'wakeAll',
    'schedule',
    'unschedule',
    'subscribe',
    'unsubscribe',
    'setRetention',
    'prune',
    'suppress',
    'unsuppress',
    'acknowledge',
    'mute',
    'unmute',
  ] as const),
];

/** What a call that is not made resolves to, where that is not undefined: the answer that it found nothing. */
const NOTHING: Partial<Record<Call, unknown>> = {
  signal: 0,
  retryFailed: 0,
  retryAll: 0,
  wakeAll: 0,
  wake: false,
  cancelAll: 0,
  deleteAll: 0,
  prune: 0,
  cancel: false,
  retry: false,
  unschedule: false,
  unsubscribe: false,
  suppress: false,
  unsuppress: false,
  acknowledge: false,
  unmute: false,
  mute: new Date(0),
  pop: null,
  drain: Object.freeze({ completed: 0, failed: 0, retrying: 0, discarded: 0 }),
};

interface Surroundings {
  besideRealWork: boolean;
  reservation: number;
  log: Logger;
}

export function previewQueue(queue: Queue, { besideRealWork, reservation, log }: Surroundings): Queue {
  const send: Queue['send'] = (messages, tx) => queue.send(messages.map(asPreview), tx, { reservation });
  const skip = (name: Call) => (): unknown => {
    log.info(`preview, not done: queue.${name}`);
    return name === 'work' ? { stop: async () => {} } : Promise.resolve(NOTHING[name]);
  };
  return new Proxy(queue, {
    get(_, name: Call) {
      if (name === 'send') return send;
      const member: unknown = Reflect.get(queue, name);
      const isCall = typeof member === 'function' && !Object.hasOwn(queue, name) && !(name in Object.prototype);
      if (!isCall || PUSHES.includes(name)) return member;
      return READS.includes(name) || (!besideRealWork && CHANGES.includes(name)) ? member.bind(queue) : skip(name);
    },
  });
}
