// Hints that there is work, from a change stream. It has only inserts, which the server picks out cheaply.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ChangeStreamInsertDocument } from 'mongodb';
import { pauseAfter } from '../core/timers.js';
import type { Database } from './database.js';

type Inserted = { topic: string };

/** Calls `onTopic` until the function that it returns is called. A stream that breaks is opened again, and polls cover the gap. */
export function listen(db: Database, onTopic: (topic: string) => void): () => Promise<void> {
  const collections = [db.messages, db.hints].map(({ collectionName }) => collectionName);
  const pipeline = [
    { $match: { operationType: 'insert', 'ns.coll': { $in: collections }, 'fullDocument.state': { $ne: 'unborn' } } },
    { $project: { 'fullDocument.topic': 1 } },
  ];
  const stopping = new AbortController();
  const { signal } = stopping;

  const follow = async (): Promise<void> => {
    for (let failures = 1; !signal.aborted; failures++) {
      const stream = db.db.watch<Inserted, ChangeStreamInsertDocument<Inserted>>(pipeline, {
        readPreference: 'primary',
        batchSize: 10_000,
      });
      const close = (): Promise<void> => stream.close().catch(() => {});
      signal.addEventListener('abort', close);
      // Whatever was pushed before the stream began has had no hint.
      stream.once('resumeTokenChanged', () => {
        failures = 1;
        onTopic('');
      });
      try {
        for await (const { fullDocument } of stream) onTopic(fullDocument.topic);
      } catch {}
      signal.removeEventListener('abort', close);
      await close();
      await sleep(pauseAfter(failures), undefined, { signal }).catch(() => {});
    }
  };
  const following = follow();
  return () => {
    stopping.abort();
    return following;
  };
}
