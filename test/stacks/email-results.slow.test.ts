// Senders whose identity has a default configuration set, which a request that named another would displace.
import { expect, test } from 'vitest';
import { makeProject } from '../support/synth.js';
import { example, useGraph } from './graph.js';

const run = `const database = { url: 'postgres://me:password@db.test/jobs' };
  ${example('configurationSets').replace('email:', 'database, loadCheck: false, $&').replaceAll('example.com', 'mail.tracked.example').replace("'marketing'", "'theirs'")}
  const other = (name, from, more) => new Pushpop(name, { database, loadCheck: false, email: { from }, ...more });
  other('Untouched', 'app@tracked.example', { environment: { PUSHPOP_PUBLIC_URL: 'https://cdn.example' } });
  other('Unknown', 'app@hidden.example');`;

const { graph, all, warnings } = useGraph(() => makeProject({ run }), { stage: 'staging' });
const settingsOf = (name: string) => graph.functions[`${name}Consumer`].links[`${name}Settings`].settings;
const setOf = (name: string) => expect.stringMatching(new RegExp(`-staging-${name}-email$`));

test('a default set that the user has named gets one more destination, and is what the stage sends through', () => {
  const destinations = all('sesv2/configurationSetEventDestination').filter(
    (each) => each.configurationSetName === 'theirs',
  );
  expect(destinations).toMatchObject([{ eventDestinationName: setOf('jobs') }]);
  expect(settingsOf('Jobs')).toMatchObject({
    SES_CONFIGURATION_SET: 'theirs',
    SES_REPORTING_SETS: expect.stringMatching(/-email,theirs$/),
  });
  expect(all('sns/topicPolicy').filter(({ policy }) => policy.includes('configuration-set/theirs'))).toHaveLength(1);
});

test('one that the user has not named, or that AWS does not show, is left in place, and the deploy says so', () => {
  for (const name of ['Untouched', 'Unknown'])
    expect(settingsOf(name)).toMatchObject({
      SES_CONFIGURATION_SET: '',
      SES_REPORTING_SETS: setOf(name.toLowerCase()),
    });
  expect(warnings()).toMatch(/Untouched: app@tracked.example has the default configuration set "theirs"/);
  expect(warnings()).toMatch(/Unknown: AWS did not say .*ses:GetEmailIdentity/);
  expect(warnings()).not.toMatch(/Jobs: .*configuration set/);
});

test("the public address is the gateway's, unless the user gives another", () => {
  expect(['Jobs', 'Untouched'].map((name) => settingsOf(name).PUSHPOP_PUBLIC_URL)).toEqual([
    'https://api.test',
    'https://cdn.example',
  ]);
});

test('events are kept for a fortnight, two readers take them at most, and no email is altered for tracking', () => {
  expect(all('sqs/queue:')[0]).toMatchObject({ messageRetentionSeconds: 1_209_600 });
  expect(all('sqs/queue:')[0].visibilityTimeoutSeconds).toBeGreaterThan(6 * graph.functions.JobsApi.timeoutSeconds);
  expect(all('lambda/eventSourceMapping')).toMatchObject(Array(3).fill({ scalingConfig: { maximumConcurrency: 2 } }));
  expect(JSON.stringify(all('sesv2/configurationSetEventDestination'))).not.toMatch(/OPEN|CLICK/);
});
