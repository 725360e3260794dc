// The first page: what is not running, what is firing, what is failing, and then every job and task.
import { html } from 'hono/html';
import type { AdminContext } from '../admin/context.js';
import { outlineJobs, readRuns } from '../admin/jobs.js';
import { readStatus } from '../admin/status.js';
import { failureGroups } from './failures.js';
import { firingCard } from './incidents.js';
import { jobCard, lastRun } from './job-card.js';
import { page } from './layout.js';
import { empty, href, icon, type Markup } from './parts.js';
import { presence, stallsCard } from './workers.js';

const FAILURES = 4;
const STALLS = 5;
const FIRING = 4;
const OUTCOMES = 10;
/** More jobs than this get a box that finds them by name. */
const FEW = 9;

const finder = (c: AdminContext, typed: string): Markup =>
  html`<form class="fields" role="search" action="${c.var.base}#jobs-title"><div><label class="unseen" for="job">Find a job</label>
    <input id="job" name="job" type="search" value="${typed}" placeholder="Find a job or task by name"></div><button>Find</button></form>`;

export async function jobsPage(c: AdminContext): Promise<Response> {
  const operator = await c.var.operator();
  const topics = await operator.topics();
  const [jobs, status, firing, failed] = await Promise.all([
    outlineJobs(operator.queue, c.var.project, topics, OUTCOMES),
    readStatus(operator.queue, topics),
    firingCard(c, FIRING, 'jobs'),
    failureGroups(c, FAILURES),
  ]);
  const typed = c.req.query('job')?.trim() ?? '';
  const shown = jobs.filter(({ name }) => name.toLowerCase().includes(typed.toLowerCase()));
  const runs = await readRuns(
    operator.queue,
    shown.flatMap((job) => lastRun(job) ?? []),
  );
  const calm = jobs.length > 0 && status.stalls.length === 0 && !firing;
  const failures =
    failed || (calm && html`<p id="calm" class="notice completed">${icon('completed')} No failed runs.</p>`);
  const cards =
    jobs.length > 0
      ? html`<div id="jobs-title" class="spread"><h2>Jobs and tasks</h2><a href="${href(c, '/workers')}">${presence(status)}</a></div>
        ${(jobs.length > FEW || typed) && finder(c, typed)}
        ${typed && html`<p id="found" class="quiet">${shown.length} of ${jobs.length} match. <a href="${c.var.base}">Show all</a></p>`}
        <div id="jobs" class="cards">${shown.map((job) => jobCard(c, job, runs, status.stalls))}</div>`
      : empty(
          'No jobs yet',
          html`Export a <code>job(…)</code> from a file in <code>jobs/</code>, then restart or deploy.`,
        );
  return page(
    c,
    { title: 'Jobs', section: 'Jobs' },
    html`<h1 class="unseen">Jobs</h1>${stallsCard(c, status.stalls, STALLS)}${firing}${failures}${cards}`,
  );
}
