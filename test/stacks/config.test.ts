import { readFileSync } from 'node:fs';
import { rdsAuthorities, readConfig, refuseLaptopSettings } from 'pushpop/deploy';
import { expect, test, vi } from 'vitest';
import { readOptions } from '../../stacks/options.js';
import { root } from '../support/process.js';

const remote = 'postgres://me:hunter2@db.test/jobs';

class Postgres {}
vi.stubGlobal('$app', { stage: 'staging' }).stubGlobal('$dev', false);
vi.stubGlobal('sst', { aws: { Postgres, Aurora: class {} } });

test.each([
  [{ maxConsumers: 11 }, /need 80 connections, and a t4g.micro has about 75/],
  [{ throttle: { burst: 100 } }, /need 155 connections/],
  [{ sweep: '90s' }, /sweep, in minutes, must be a whole number, from 1 to 1440/],
  [{ sweep: '2 days' }, /from 1 to 1440/],
  [{ database: 'own' }, /database must be an sst.aws.Postgres/],
  [{ database: new Postgres() }, /Give that network as vpc/],
  [{ database: { url: remote }, rds: { backupDays: 3 } }, /Take one of them out/],
  [{ rds: { backupDays: 0 } }, /rds.backupDays must be a whole number, from 1 to 35/],
  [{ maxConsumer: 3 }, /unknown option "maxConsumer"/],
  [{ email: { form: 'ada@example.com' } }, /unknown option "form"/],
  [{ email: { from: 'a@example.com', configurationSets: 'one' } }, /configurationSets must be a list of names/],
  [{ email: { configurationSets: ['one'] } }, /configurationSets needs a sender/],
  [{ secrets: ['api-key'] }, /"api-key" cannot name/],
  [{ shareDatabase: 'yes' }, /shareDatabase must be true or false/],
  [{ jobs: 'nowhere' }, /there is no folder "nowhere"/],
  [{ email: { from: 'example.com', identity: 'domain' } }, /is not an address/],
])('the component refuses %j', (args, message) => {
  expect(() => readOptions('Jobs', args)).toThrow(message);
});

test('docs/aws.md lists every argument, and no other', () => {
  const [, declared] = /interface PushpopArgs \{(.+?)^\}/ms.exec(readFileSync(`${root}stacks/args.ts`, 'utf8'));
  const [, table] = /^\| argument (.+?)\n\n/ms.exec(readFileSync(`${root}docs/aws.md`, 'utf8'));
  const names = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name).sort();
  expect(names(table, /^\| `(\w+)`/gm)).toEqual(names(declared, /^ {2}(\w+)\?:/gm));
});

test.each([
  [{ database: 'mine' }, /database must be one of/],
  [{ maxConsumers: 11 }, /choose a larger rdsInstance/],
  [{ maxConsumer: 3 }, /unknown option "maxConsumer"/],
  [{ settings: { DATABASE_URL: remote } }, /Set database: 'own'/],
])("a copied stack's config.ts with %j is refused", (changes, message) => {
  const config = {
    ...{ database: 'rds', rdsInstance: 't4g.micro', settings: {}, secrets: [], maxConsumers: 10, alarmEmail: '' },
    ...{ sweep: '1 minute', timeout: '15 minutes', backlogAlarm: '15 minutes', throttle: { rate: 20, burst: 20 } },
    email: { from: '', identity: 'address', create: false },
  };
  expect(() => readConfig({ ...config, ...changes })).toThrow(message);
});

const check = (name: string, value: string) => () =>
  refuseLaptopSettings('staging', { settings: { [name]: value }, secrets: {} });

test.each([
  'localhost',
  'LOCALHOST:5432',
  'db.localhost',
  '127.0.0.1',
  '127.1',
  '[::1]:5432',
  '0.0.0.0',
  '',
  'db.test,localhost',
])('the host "%s" is this machine', (host) => {
  expect(check('DATABASE_URL', `postgres://me:p@ss@${host}/jobs`)).toThrow(/points at this machine/);
  expect(check('TWILIO_API_URL', `http://${host}/`)).toThrow(/TWILIO_API_URL/);
});

test.each(['localhost.example.com', '127.example.com', 'localhost:localhost@db.test'])(
  'the host "%s" is not',
  (host) => {
    expect(check('DATABASE_URL', `postgres://${host}/localhost`)).not.toThrow();
  },
);

test('a region with no known RDS certificate is refused, and not left unverified', () => {
  expect(() => rdsAuthorities('xx-north-9')).toThrow(/no RDS certificate for xx-north-9/);
});
