// The jobs of the tour that `npm start` gives. Their data is made up, they have no schedule, and they never send.
// Delete this file to end the tour.
import { job } from 'pushpop';
import { alert, escalate, report, ses } from 'pushpop/steps';

const COUNTRIES = { Germany: 5210, Brazil: 3480, Japan: 2655, Kenya: 1135 };

export const sales = job('sample report').step(
  ses(() => ({
    to: 'you@example.com',
    ...report({
      title: 'Yesterday’s sales (sample data)',
      data: { Revenue: 12_480, Orders: 312, 'Failed payments': 7, 'By country': COUNTRIES },
      previous: { Revenue: 11_150, Orders: 287, 'Failed payments': 9 },
      format: { Revenue: { currency: 'USD' }, 'By country': { currency: 'USD' }, 'Failed payments': { rise: 'bad' } },
      csv: true,
    }),
    preview: true,
  })),
);

/** The tour pushes each number. A real job would have a schedule, and begin with a query. */
export const payments = job<number>('sample failed payments')
  .step(alert({ above: 10 }))
  .step(escalate({ levels: [{ sms: '+1 800 555 0100' }, { after: '10m', call: '+1 800 555 0101' }], preview: true }));
