// Sends one text when signups surge. Until ALERT_TO is set, the text is only previewed.
import { job } from 'pushpop';
import { sql, twilio } from 'pushpop/steps';
import { createTable } from './_lib/signups.js';

const THRESHOLD = 3;

export default job('signup alert')
  .every('1 hour')
  .step('table', createTable)
  .step('count', sql.value<number>`select count(*) from example_signups where created_at > now() - interval '1 hour'`)
  // Returning false ends the run, so a surge that lasts all day is one text.
  .step('just crossed', (count, _, { previous }) => count >= THRESHOLD && (previous?.count ?? 0) < THRESHOLD)
  .step(
    'text',
    twilio((_, { count }) => ({
      to: process.env.ALERT_TO || '+1 800 555 0100',
      body: `${count} people signed up in the last hour.`,
      preview: !process.env.ALERT_TO,
    })),
  );
