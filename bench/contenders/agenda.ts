import { MongoBackend, MongoChangeStreamNotificationChannel } from '@agendajs/mongo-backend';
import { Agenda } from 'agenda';
import { MongoClient } from 'mongodb';
import { type Measure, ON_MONGODB, pushAll, SLOTS, timeDrain, timeLatency } from '../work.ts';

/** It drains quickest with quick polls and no change stream. More concurrency, a lock limit or removing what is done did not help. */
async function open(url: string, listens: boolean) {
  const db = new MongoClient(url, { w: 'majority' }).db();
  const agenda = new Agenda({
    backend: new MongoBackend({ mongo: db, ensureIndex: true }),
    notificationChannel: listens ? new MongoChangeStreamNotificationChannel({ db }) : undefined,
    processEvery: listens ? 5000 : 50,
    maxConcurrency: SLOTS,
    defaultConcurrency: SLOTS,
  });
  await agenda.ready;
  const start = (handler: () => void): Promise<void> => {
    agenda.define('noop', async () => handler());
    return agenda.start();
  };
  return { agenda, start, jobs: db.collection('agendaJobs') };
}

export const drain: Measure = async (url) => {
  const { agenda, start, jobs } = await open(url, false);
  await pushAll((payloads) => Promise.all(payloads.map((payload) => agenda.now('noop', payload))), ON_MONGODB);
  return timeDrain(start, async () => !(await jobs.findOne({ lastFinishedAt: null })), ON_MONGODB);
};

export const latency: Measure = async (url) => {
  const { agenda, start } = await open(url, true);
  return timeLatency(start, (n) => agenda.now('noop', { n }), 15);
};
