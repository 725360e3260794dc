import { isDeepStrictEqual } from 'node:util';
import type { ErrorRecord } from '../message/errors.js';
import { readPayload } from '../message/payload.js';
import type { ClaimedRow, Save } from '../store/held.js';
import type { TaskContext } from './api.js';
import { Kept } from './kept.js';
import { type Claim, Lease } from './lease.js';
import type { Output } from './output.js';
import type { Policy } from './policy.js';
import { type Extra, Saved } from './saved.js';
import { decodeValue, encodeValue } from './values.js';

const NOTHING: Extra = {};

/** A message that a worker holds, from its claim until its outcome is written, with all that it has stored. */
export class Run {
  readonly id: string;
  /** The number of the attempt that the claim began. */
  readonly claimedAttempt: number;
  /** Of all that the claim brought, and of the part that the run had saved. */
  readonly size: number;
  readonly savedSize: number;
  readonly extra: Extra;
  readonly lease: Lease;
  readonly saved: Saved;
  /** For a function job, should it fail: the state to store, and what a retry takes along. */
  onFailure: ({ state: string | undefined } & Pick<ErrorRecord, 'retry' | 'attempt'>) | undefined;
  /** Set by `tracing`, to wrap each of a job's steps. */
  aroundStep: ((name: string, ctx: TaskContext, work: () => unknown) => unknown) | undefined;
  /** Only declared, so that a message that emits nothing has no such field. */
  declare output?: Output;
  /** Where it stands among the runs that its worker holds. */
  place = 0;

  readonly #json: string | null;
  readonly #bytes: Uint8Array | null;
  #payload: unknown;
  #kept: Kept | undefined;
  #serial = 0;

  constructor(
    readonly claim: Claim,
    [id, attempt, json, bytes, extra]: ClaimedRow,
  ) {
    this.id = id;
    this.lease = new Lease(id, claim);
    this.claimedAttempt = attempt;
    this.#json = json;
    this.#bytes = bytes;
    this.extra = extra === null ? NOTHING : JSON.parse(extra);
    this.savedSize = extra !== null && (this.extra.steps || this.extra.kept) ? Buffer.byteLength(extra) : 0;
    this.size = (json ?? bytes ?? '').length + (extra?.length ?? 0);
    this.saved = new Saved(
      this.extra,
      this.extra.steps ? this.savedSize - Buffer.byteLength(this.extra.kept ?? '') : 0,
    );
  }

  get payload(): unknown {
    this.#payload ??= this.freshPayload();
    return this.#payload;
  }

  freshPayload(): unknown {
    return readPayload(this.#json, this.#bytes);
  }

  get kept(): Kept {
    this.#kept ??= new Kept(this.extra.kept);
    return this.#kept;
  }

  /** Whether the next save has more to keep. */
  get hasUnstored(): boolean {
    return this.#kept?.unstored !== undefined;
  }

  forgetPrevious(): void {
    if (this.#kept?.get('previous') !== undefined) this.#kept.set('previous', undefined);
  }

  /** A fresh copy of what the schema first made of the payload. It may depend on the time, so it is not asked again. */
  async input(validate: Policy['validate']): Promise<unknown> {
    if (!validate) return this.freshPayload();
    const known = this.kept.get('input');
    if (known !== undefined) return known === 'payload' ? this.freshPayload() : decodeValue(known);
    const input = await validate(this.freshPayload());
    try {
      const same = isDeepStrictEqual(input, this.freshPayload());
      this.kept.set('input', same ? 'payload' : JSON.parse(encodeValue('the input', input)));
    } catch {
      // What cannot be stored, such as an instance of a class, has to be made again.
    }
    return input;
  }

  /** The write that saves `records` after the saved steps, and leaves `state`, which is that of the step `at`. */
  saving(records: string[], state?: string, at?: string): Save {
    const step = records.length > 0 ? records.join('\n') : undefined;
    const kept = this.#kept?.unstored;
    return { kind: 'saved', serial: ++this.#serial, position: this.saved.steps.length, step, state, at, kept };
  }

  /** Notes that a write of `saving` has been made. */
  stored({ kept }: Save): void {
    if (kept !== undefined) this.kept.stored(kept);
  }
}
