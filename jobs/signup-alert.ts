// Sends one text when signups surge. Until ALERT_TO is set, the text is only previewed.
import { job } from 'pushpop';
import { alert, sql, twilio } from 'pushpop/steps';
import { createTable } from './_lib/signups.js';

export default job('signup alert')
  .every('1 hour')
  .step('table', createTable)
  .step('count', sql.value<number>`select count(*) from example_signups where created_at > now() - interval '1 hour'`)
  // The run goes on only when the count crosses the threshold, so a surge that lasts all day is one text.
  .step(alert({ above: 2, recovery: false }))
  .step(
    'text',
    twilio((_, { count }) => ({
      to: process.env.ALERT_TO || '+1 800 555 0100',
      body: `${count} people signed up in the last hour.`,
      preview: !process.env.ALERT_TO,
    })),
  );
