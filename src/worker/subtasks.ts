import { invalid } from '../core/errors.js';
import type { Outgoing } from '../message/outgoing.js';
import { readPayload } from '../message/payload.js';
import type { Policy } from './policy.js';

/** The subtasks that a handler or a step has asked for. They are pushed only if it succeeds. */
export class Subtasks {
  readonly #asked: { message: Outgoing; validate: Policy['validate'] }[] = [];

  constructor(readonly parent: { topic: string; group: string | null | undefined }) {}

  get count(): number {
    return this.#asked.length;
  }

  add(message: Outgoing, { validate }: Policy): void {
    const { topic, group } = this.parent;
    if (message.topic === topic && group && message.options?.group === group) {
      throw invalid("a subtask cannot be in its parent's topic and group: each would wait for the other.");
    }
    this.#asked.push({ message, validate });
  }

  /** The messages to push, once each has passed its task's schema. */
  async validated(): Promise<Outgoing[]> {
    for (const { message, validate } of this.#asked) {
      if (validate) await validate(readPayload(message.json, message.bytes));
    }
    return this.#asked.map(({ message }) => message);
  }
}
