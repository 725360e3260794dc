// The checks behind `doctor`. They only read, and call no provider.

import { reasonOf } from '../core/errors.js';
import { redact } from '../core/secrets.js';
import { count, show, truncate } from '../core/text.js';
import type { JobDefinition, StepDefinition } from '../jobs/definition.js';
import type { ReportsMissing } from '../jobs/step.js';
import type { Database } from '../postgres/driver/database.js';
import { sql } from '../postgres/driver/sql.js';
import { checkSchema, checkServer } from '../postgres/migrate.js';
import { retrying } from '../postgres/operator/failures.js';
import { workers } from '../postgres/operator/presence.js';
import { findStalls } from '../postgres/operator/stalls.js';
import { stats } from '../postgres/operator/stats.js';
import { findUnanswered } from '../postgres/sends/deliveries.js';
import { ROUTES, SILENCES } from '../sends/silence.js';
import type { Project } from './project.js';

/** One finding. Unless all is well, its message ends with the remedy. */
export interface Check {
  name: 'database' | 'schema' | 'jobs' | 'credentials' | 'topics' | 'workers' | 'retries' | 'results';
  status: 'ok' | 'warning' | 'failure' | 'skipped';
  message: string;
}

export interface Diagnosis {
  /** Whether no check failed. */
  ok: boolean;
  checks: Check[];
}

export function finding(name: Check['name'], status: Check['status'], message: string): Check {
  return { name, status, message: redact(message) };
}

export function verdict(checks: Check[]): Diagnosis {
  return { ok: checks.every(({ status }) => status !== 'failure'), checks };
}

function attempt(name: Check['name'], check: () => Promise<Check[]>): Promise<Check[]> {
  return check().catch((error: unknown) => [finding(name, 'failure', reasonOf(error))]);
}

async function checkStep(job: JobDefinition, { name, run }: StepDefinition): Promise<Check[]> {
  const subject = `job ${show(job.topic)}, step ${show(name)}`;
  try {
    const lacks = (await (run as Partial<ReportsMissing>).lacks?.()) ?? [];
    return lacks.map(({ setting, option, remedy, certain }) => {
      const unless = certain ? '' : `, unless its function gives ${option}`;
      const way = remedy ?? `Set it in the environment or .env${option && certain ? `, or pass ${option}` : ''}.`;
      return finding('credentials', certain ? 'failure' : 'warning', `${subject} lacks ${setting}${unless}. ${way}`);
    });
  } catch (error) {
    return [finding('credentials', 'failure', `${subject}: ${reasonOf(error)}`)];
  }
}

async function checkCredentials(job: JobDefinition): Promise<Check[]> {
  const problem = job.webhook?.verify?.problem;
  return [
    ...(problem ? [finding('credentials', 'failure', `job ${show(job.topic)}, webhook: ${problem}`)] : []),
    ...(await Promise.all(job.steps.map((step) => checkStep(job, step)))).flat(),
  ];
}

/** One warning for each reason that a chain's steps will hear nothing of their sends. */
function checkStepResults(jobs: JobDefinition[]): Check[] {
  const steps = new Map<string, string[]>();
  for (const job of jobs) {
    for (const { name, run } of job.steps) {
      let why: string | undefined;
      try {
        why = (run as Partial<ReportsMissing>).noResults?.();
      } catch (error) {
        why = reasonOf(error);
      }
      if (why) steps.set(why, [...(steps.get(why) ?? []), `job ${show(job.topic)}, step ${show(name)}`]);
    }
  }
  return [...steps].map(([why, [first, ...others]]) => {
    const who = others.length > 0 ? `${first}, and ${count(others.length, 'other step')},` : first;
    return finding('results', 'warning', `${who} will not hear what became of a send: ${why}`);
  });
}

/** What the records show, which also covers the steps of function jobs. */
async function checkRecordedResults(db: Database): Promise<Check[]> {
  const unanswered = (await findUnanswered(db)).filter(({ silence }) => silence !== 'smtp');
  return unanswered.map(({ provider, silence, count: sends }) => {
    const which = `${count(sends, 'recent send')} through ${provider}`;
    const message = silence
      ? `no result can come back for ${which}: ${SILENCES[silence]}`
      : `no result has come back for ${which}. ${ROUTES[provider]}`;
    return finding('results', 'warning', message);
  });
}

/** What the project defines, and the settings that its steps and webhooks lack. */
export async function checkProject({ jobs, targets }: Project): Promise<Check[]> {
  const own = jobs.filter(({ handles }) => handles !== 'its parent').length;
  const missing = (await Promise.all(jobs.map(checkCredentials))).flat();
  return [
    finding('jobs', 'ok', `${count(own, 'job')} and ${count(targets.length - own, 'task')} loaded.`),
    ...(missing.length > 0 ? missing : [finding('credentials', 'ok', 'no plugin or verifier lacks a setting.')]),
    ...checkStepResults(jobs),
  ];
}

async function checkTopics(db: Database, { definitions }: Project): Promise<Check[]> {
  const handled = new Set(definitions.map(({ topic }) => topic));
  const strays = (await stats(db)).filter(({ topic, ready }) => ready > 0 && !handled.has(topic));
  if (strays.length === 0) return [finding('topics', 'ok', 'every ready message has a job or task.')];
  return strays.map(({ topic, ready }) => {
    const message = `no job file handles ${show(topic)}, which has ${count(ready, 'ready message')}.`;
    return finding('topics', 'warning', `${message} Unless another program does, export a task of that name.`);
  });
}

/** A stall is only a warning, since `doctor` is also run before the first worker starts. */
async function checkWorkers(db: Database): Promise<Check[]> {
  const [stalls, present] = await Promise.all([stats(db).then((topics) => findStalls(db, topics)), workers(db)]);
  if (stalls.length > 0)
    return stalls.map(({ problem, remedy }) => finding('workers', 'warning', `${problem} ${remedy}`));
  const names = present.slice(0, 3).map(({ name }) => name);
  const who = present.length > 0 ? `${present.length} present (${names.join('; ')})` : 'none is present';
  return [finding('workers', 'ok', `${who}, and no schedule or message is overdue.`)];
}

/** One warning for each of the largest causes. */
async function checkRetries(db: Database): Promise<Check[]> {
  const { groups, cursor } = await retrying(db, 5);
  const warnings = groups.map(({ topic, step, name, message, attempts, id, ...group }) => {
    const which = `${group.complete ? '' : 'at least '}${count(group.count, 'message')} of ${show(topic)}`;
    const error = `${step ? `at step ${show(step)}, ` : ''}${name}: ${truncate(redact(message ?? ''), 200)}`;
    const way = `See "pushpop messages:show ${id}". Once the cause is mended, "pushpop messages:wake" ends the wait.`;
    return `retrying ${which}, after up to ${count(attempts, 'attempt')} (${error}). ${way}`;
  });
  if (cursor) warnings.push("other causes are being retried too. The dashboard's Failures has them all.");
  return warnings.map((message) => finding('retries', 'warning', message));
}

/** The server, the schema, the topics and the workers. A check that rests on a failed one is skipped. */
export async function checkDatabase(db: Database, project: Project | undefined, label = 'Postgres'): Promise<Check[]> {
  const server = await attempt('database', async () => {
    await checkServer(db);
    return [finding('database', 'ok', `reached ${label}, version ${await db.value(sql`show server_version`)}.`)];
  });
  if (!verdict(server).ok) return [...server, ...withoutDatabase()];
  const schema = await attempt('schema', async () => {
    await checkSchema(db);
    return [finding('schema', 'ok', 'up to date.')];
  });
  const topics =
    project && verdict(schema).ok
      ? await attempt('topics', () => checkTopics(db, project))
      : [finding('topics', 'skipped', `needs the ${project ? 'schema' : 'job files'}.`)];
  const running = verdict(schema).ok
    ? await attempt('workers', () => checkWorkers(db))
    : [finding('workers', 'skipped', 'needs the schema.')];
  const retries = verdict(schema).ok ? await attempt('retries', () => checkRetries(db)) : [];
  const results = verdict(schema).ok ? await attempt('results', () => checkRecordedResults(db)) : [];
  return [...server, ...schema, ...topics, ...running, ...retries, ...results];
}

/** The checks that cannot be made with no database. */
export function withoutDatabase(): Check[] {
  return (['schema', 'topics', 'workers'] as const).map((name) => finding(name, 'skipped', 'needs the database.'));
}

/** Every check, for a host whose project has loaded. */
export async function diagnose(project: Project, open: () => Promise<Database>): Promise<Diagnosis> {
  const database = await open().then(
    (db) => checkDatabase(db, project),
    (error: unknown) => [finding('database', 'failure', reasonOf(error)), ...withoutDatabase()],
  );
  return verdict([...database, ...(await checkProject(project))]);
}
