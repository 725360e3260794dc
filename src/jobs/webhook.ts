import { invalid } from '../core/errors.js';
import { checkFunction } from '../core/options.js';
import { show } from '../core/text.js';

/** The request that a webhook's block is given. */
export interface WebhookRequest {
  params: Record<string, unknown>;
  body: unknown;
  headers: Record<string, string>;
  method: string;
  url: string;
  raw: Uint8Array;
}

export type WebhookBlock<Value> = (request: WebhookRequest) => Value;

/** What a block's value is once it has not refused. */
// biome-ignore lint/suspicious/noConfusingVoidType: a block that falls through returns void
export type Accepted<Value> = Exclude<Awaited<Value>, false | null | undefined | void>;

export type WebhookOptions = Record<string, never>;

export interface Webhook {
  path: string;
  /** The path with its parameters' names left out. Two webhooks of one shape would take the same requests. */
  shape: string;
  block: WebhookBlock<unknown> | undefined;
}

export function readWebhook(path: unknown, block?: unknown, _options?: unknown): Webhook {
  if (typeof path !== 'string' || !path.startsWith('/'))
    throw invalid(`the webhook's path ${show(path)} must begin with "/".`);
  return {
    path,
    shape: path.replace(/:\w+/g, ':'),
    block: block === undefined ? undefined : checkFunction("the webhook's block", block as WebhookBlock<unknown>),
  };
}
