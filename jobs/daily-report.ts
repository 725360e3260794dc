// Emails the last day's signups each morning. Until REPORT_TO is set, the email is only previewed.
import { job } from 'pushpop';
import { report, ses, sql } from 'pushpop/steps';
import { createTable } from './_lib/signups.js';

export default job('daily report')
  .every('1 day', { at: '08:00', tz: 'UTC' })
  .step('table', createTable)
  .step('total', sql.value<number>`select count(*) from example_signups`)
  .step(
    'recent',
    // Counting back from the slot, not from now, means that a late run reports the same day.
    sql(
      (_, __, { scheduledAt }) => sql<{ name: string; email: string }>`
        select name, email from example_signups
        where ${scheduledAt}::timestamptz - created_at between '0' and '24 hours'
        order by id`,
    ),
  )
  .step(
    'email',
    ses((recent, { total }, { previous }) => ({
      to: process.env.REPORT_TO || 'you@example.com',
      ...report({
        title: `Signups: ${recent.length} new, ${total} in all`,
        data: { 'Last 24 hours': recent.length, 'All time': total, 'Who signed up': recent },
        previous: { 'Last 24 hours': previous?.recent?.length, 'All time': previous?.total },
        csv: true,
      }),
      preview: !process.env.REPORT_TO,
    })),
  );
