import { ses } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { ADA, BOB, hello, openRig, TOKEN } from '../sends/rig.js';
import { sesEvent } from '../support/ses-events.js';
import { pushpop } from './pushpop.js';

test("an operator sees what became of a stage's sends, and lists, adds and lifts suppressions", async () => {
  const { run, report, emails, base, suppressed } = await openRig();
  await run([ses({ to: [ADA, BOB], ...hello })]);
  await report(sesEvent.bounce(emails[0], [ADA]));
  const folder = project({ '.env': `PUSHPOP_URL=${base}\nPUSHPOP_TOKEN=${TOKEN}` });
  const all = (...commands) => Promise.all(commands.map((command) => pushpop(folder, command.split(' '))));

  const [found, first, added, bad] = await all(
    'deliveries --to ADA@example.com',
    'deliveries --limit 1 --json',
    `suppress ${BOB} --list tips`,
    'suppress bob',
  );
  expect(found.stdout).toMatch(
    /^sent +to +status.*\n\S+Z +ada@example.com +bounced +ses email +job 3 #\d+ +5.1.1 +smtp; 550 5.1.1 user unknown\n$/,
  );
  expect(JSON.parse(first.stdout)).toMatchObject({ deliveries: [{ to: BOB }], cursor: expect.any(String) });
  expect(added.stdout).toBe(`Suppressed ${BOB} for the list "tips".\n`);
  expect(bad).toMatchObject({ code: 1, stderr: expect.stringContaining('"bob" is not an email address') });

  const [listed, lifted, missed] = await all('suppressions --reason manual', `unsuppress ${ADA}`, `unsuppress ${BOB}`);
  expect(listed.stdout).toMatch(/\nbob@example.com +tips +manual +\S+\n$/);
  expect([lifted.stdout, missed.stdout]).toEqual([
    expect.stringMatching(/^Lifted/),
    expect.stringMatching(/is not suppressed for everything/),
  ]);
  expect(await suppressed()).toEqual([[BOB, 'tips', 'manual']]);
});
