// Stores each signup and welcomes it. Until EMAIL_FROM is set, the email is only previewed.
import { job } from 'pushpop';
import { ses, sql, template, token } from 'pushpop/steps';
import { createTable } from './_lib/signups.js';

export default job('signup')
  .webhook('/signup', (request) => ({ name: request.field('name'), email: request.field('email') }), {
    // With no SIGNUP_SECRET, nothing gets in.
    verify: token(process.env.SIGNUP_SECRET),
  })
  .step('table', createTable)
  .step(
    'store',
    sql(
      (_, { webhook: { name, email } }) =>
        sql`insert into example_signups (name, email) values (${name}, ${email}) returning id, name, email`,
    ),
  )
  .step(
    'welcome',
    ses((response, responses) => ({
      to: { name: responses.webhook.name, address: responses.webhook.email },
      subject: `Welcome, ${responses.webhook.name}`,
      html: template('welcome.html', response, responses),
      preview: !process.env.EMAIL_FROM,
    })),
  );
