import type { ClientSession } from 'mongodb';
import type { Outgoing } from '../message/outgoing.js';
import type { Database, MessageDocument } from './database.js';
import { isDuplicate } from './faults.js';

/** A message to store, with whatever sets it apart from one that a user has pushed. */
export interface NewMessage extends Outgoing {
  more?: (now: Date) => Partial<MessageDocument>;
}

const keyOf = ({ options }: Outgoing): string | undefined => options?.key as string | undefined;
const nameOf = (topic: string, key: string): string => `${topic}\0${key}`;

export function documentOf({ topic, json, bytes, options, more }: NewMessage, id: number, now: Date): MessageDocument {
  const { at, delay = 0, priority = 0, key, trace, schedule, slot, group } = (options ?? {}) as Record<string, never>;
  const readyAt = new Date(at ?? now.getTime() + Math.ceil(delay));
  return {
    ...{ _id: id, topic, state: 'ready', at: readyAt, readyAt, createdAt: now, priority, attempt: 0 },
    ...{ size: (json ?? bytes ?? '').length, json: json ?? undefined, bytes: bytes ?? undefined },
    ...{ key, trace, schedule, slot: slot && new Date(slot) },
    ...(group !== undefined && { state: 'blocked', group, line: group, owes: now }),
    ...more?.(now),
  } as MessageDocument;
}

/** The ids that these messages' keys stand for already. */
async function takenKeys(db: Database, messages: Outgoing[], session?: ClientSession): Promise<Map<string, number>> {
  const keys = messages.flatMap((message) => keyOf(message) ?? []);
  const taken = new Map<string, number>();
  const topics = [...new Set(messages.map(({ topic }) => topic))];
  // In pages, since a query has a largest size.
  for (let from = 0; from < keys.length; from += 10_000) {
    const filter = { key: { $in: keys.slice(from, from + 10_000), $exists: true }, topic: { $in: topics } };
    for await (const { _id, topic, key = '' } of db.messages.find(filter, {
      session,
      projection: { topic: 1, key: 1 },
    }))
      taken.set(nameOf(topic, key), _id);
  }
  return taken;
}

/** Stores those whose keys are free, and gives every one's id. It throws a duplicate's error if it loses a race for a key. */
async function insert(db: Database, messages: NewMessage[], session?: ClientSession): Promise<string[]> {
  const taken = await takenKeys(db, messages, session);
  const { first, now } = await db.allot(messages.length);
  const documents: MessageDocument[] = [];
  const ids = messages.map((message, place) => {
    const key = keyOf(message);
    const earlier = key === undefined ? undefined : taken.get(nameOf(message.topic, key));
    if (earlier !== undefined) return String(earlier);
    if (key !== undefined) taken.set(nameOf(message.topic, key), first + place);
    documents.push(documentOf(message, first + place, now));
    return String(first + place);
  });
  if (documents.length > 0) await db.messages.insertMany(documents, { session });
  return ids;
}

async function untilNoRace(action: () => Promise<string[]>): Promise<string[]> {
  for (let races = 0; ; races++) {
    try {
      return await action();
    } catch (error) {
      if (!isDuplicate(error) || races === 100) throw error;
    }
  }
}

/** For messages that all have keys, and may therefore be stored in part and then sent again. */
export function pushEach(db: Database, messages: NewMessage[]): Promise<string[]> {
  return messages.length === 0 ? Promise.resolve([]) : untilNoRace(() => insert(db, messages));
}

/** Stores messages, all or none, and returns their ids in order. */
export function push(db: Database, messages: Outgoing[], tx?: ClientSession): Promise<string[]> {
  if (tx && messages.length > 0) return insert(db, messages, tx);
  if (messages.length <= 1) return pushEach(db, messages);
  const options = {
    writeConcern: { w: 'majority' },
    readConcern: { level: 'local' },
    readPreference: 'primary',
  } as const;
  return untilNoRace(() =>
    db.db.client.withSession((session) => session.withTransaction(() => insert(db, messages, session), options)),
  );
}
