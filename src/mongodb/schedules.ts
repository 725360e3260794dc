// The stored schedules, and the tick. A slot's run has a key of its own, so it is made once however many hosts tick.
import type { Filter } from 'mongodb';
import { type DueSchedule, type KnownJobs, planSome } from '../schedule/plan.js';
import type { StoredSchedule } from '../schedule/spec.js';
import { type Database, LIVE, literal, type ScheduleDocument } from './database.js';
import { followUp, ownerKey } from './follow-up.js';
import { type NewMessage, pushEach } from './push.js';

const MOST_SCHEDULES = 500;

const idOf = ({ name, declared }: { name: string; declared: boolean }): string =>
  `${declared ? 'job' : 'made'} ${name}`;

/** A new or retimed schedule starts from now. One whose timing is as before keeps its place, so a restart loses no slot. */
export async function saveSchedules(db: Database, schedules: StoredSchedule[]): Promise<void> {
  if (schedules.length === 0) return;
  const now = await db.now();
  const writes = schedules.map(({ name, declared, topic, payload, schedule: { spec, timing } }) => {
    const [written, next] = [literal(JSON.stringify(spec.timing)), timing.next(now)];
    const fields = {
      ...{
        name: literal(name),
        declared,
        topic: literal(topic),
        payload: literal(payload),
        spec: literal(JSON.stringify(spec)),
      },
      timing: written,
      nextAt: { $cond: [{ $eq: ['$timing', written] }, { $ifNull: ['$nextAt', next] }, next] },
    };
    return { updateOne: { filter: { _id: idOf({ name, declared }) }, update: [{ $set: fields }], upsert: true } };
  });
  await db.schedules.bulkWrite(writes);
}

/** Removes a schedule that was made at run time, with its last run, and resolves to whether there was one. */
export async function unschedule(db: Database, name: string): Promise<boolean> {
  const removed = await db.schedules.findOneAndDelete({ _id: idOf({ name, declared: false }) });
  if (removed) await db.previous.deleteOne({ _id: ownerKey(removed.topic, name) });
  return removed !== null;
}

/** A job's own schedule is left to the hosts that have its code. */
const known = (jobs: KnownJobs): Filter<ScheduleDocument> => ({
  $or: [{ declared: false }, { name: { $in: [...jobs.keys()] } }],
});

export async function nextSlotIn(db: Database, jobs: KnownJobs): Promise<number | null> {
  const next = await db.schedules.findOne({ nextAt: { $type: 'date' }, ...known(jobs) }, { sort: { nextAt: 1 } });
  return next?.nextAt ? next.nextAt.getTime() - (await db.now()).getTime() : null;
}

function dueSchedule({ name, declared, topic, payload, spec, nextAt, lastAt, lastId }: ScheduleDocument): DueSchedule {
  return {
    ...{ name, declared, topic, payload, spec: JSON.parse(spec), tenant: null },
    ...{
      nextAt: nextAt?.toISOString() as string,
      lastAt: lastAt?.toISOString() ?? null,
      lastId: lastId ? String(lastId) : null,
    },
  };
}

type Plan = ReturnType<typeof planSome>[number];

function runsOf({ row, messages, ending }: Plan, jobs: KnownJobs): NewMessage[] {
  const onFailure = jobs.get(row.topic)?.onFailure;
  const more: NewMessage['more'] =
    ending &&
    ((now) => ({
      ...{ state: ending.state, at: now, errors: [{ json: JSON.stringify(ending.reason), at: now, attempt: 0 }] },
      ...(ending.state === 'failed' && onFailure?.length && { onFailure, owes: now }),
    }));
  return messages.map((message) => ({
    ...message,
    more,
    options: { ...message.options, key: `\0${idOf(row)} ${message.options?.slot}` },
  }));
}

/** Resolves to whether more may be due. A host that dies between the runs and the step past them leaves that to the next. */
async function tickOnce(db: Database, jobs: KnownJobs): Promise<boolean> {
  const now = await db.now();
  // The newest first, so that those which are on time never queue behind missed slots.
  const due = await db.schedules
    .find({ nextAt: { $lte: now }, ...known(jobs) }, { sort: { nextAt: -1 }, limit: MOST_SCHEDULES })
    .toArray();
  if (due.length === 0) return false;
  const running = await db.messages.distinct('_id', {
    _id: { $in: due.flatMap(({ lastId }) => lastId ?? []) },
    state: { $in: LIVE },
  });
  const plans = planSome(
    due.map(dueSchedule),
    now,
    jobs,
    new Map(running.map((id) => [String(id), { spoke: false, tries: null }])),
  );
  const ids = await pushEach(
    db,
    plans.flatMap((plan) => runsOf(plan, jobs)),
  );
  await followUp(db, { _id: { $in: ids.map(Number) } });

  const steps = plans.map(({ messages, nextAt, ending }, place) => {
    const last = ids.splice(0, messages.length).at(-1);
    const { _id, timing, nextAt: was } = due[place] as ScheduleDocument;
    const $set = { nextAt, lastAt: now, ...(last && !ending && { lastId: Number(last) }) };
    return { updateOne: { filter: { _id, timing, nextAt: was }, update: { $set } } };
  });
  await db.schedules.bulkWrite(steps, { ordered: false });
  return plans.length < due.length || due.length === MOST_SCHEDULES;
}

export async function tick(db: Database, jobs: KnownJobs, enough = (): boolean => false): Promise<number | null> {
  const dueIn = await nextSlotIn(db, jobs);
  if (dueIn === null || dueIn > 0) return dueIn;
  while ((await tickOnce(db, jobs)) && !enough());
  return nextSlotIn(db, jobs);
}
