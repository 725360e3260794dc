import { randomBytes } from 'node:crypto';
import { connect } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { openQueue } from '../support/queue.js';

const { code } = codeBlocks().find(({ info }) => info === 'sql grants');

/** A client whose role has these grants and no others. */
async function pusherWith(grants) {
  const { queue, url } = await openQueue();
  const role = `pusher_${randomBytes(6).toString('hex')}`;
  await queue.sql.unsafe(`create role ${role} login password '${role}'; ${grants.replaceAll('pusher', role)}`);
  const pusher = await connect(Object.assign(new URL(url), { username: role, password: role }).href, {
    migrate: false,
  });
  onTestFinished(async () => {
    await pusher.close();
    await queue.sql.unsafe(`drop owned by ${role}; drop role ${role}`);
  });
  return { queue, pusher };
}

const withoutHistory = code.replace('pushpop.history, ', '');

test.each([
  ['as they are written', code],
  ['with only the ids of the history', `${withoutHistory} grant select (id) on pushpop.history to pusher`],
])('the grants for a role that only pushes let it push in every way, %s', async (_, grants) => {
  const { queue, pusher } = await pusherWith(grants);
  await queue.subscribe('happened', 't');
  const options = [
    {},
    { key: 'a' },
    { key: 'b', keyUntil: 'ended' },
    { key: 'c', debounce: '1h' },
    { group: 'g', tenant: 'x', priority: 1, delay: '1h' },
  ];
  for (const each of [...options, ...options]) await pusher.push('t', 1, each);
  await pusher.pushMany(
    't',
    options.map((each) => ({ payload: 1, ...each })),
  );
  await pusher.publish('happened');
  for (let n = 0; n < 4; n++)
    await pusher.collect('t', 'x'.repeat(1000), { key: 'd', wait: '1h', size: 4, tenant: 'x' });
  await pusher.sql`select pushpop.push('t', '1')`;
  expect(await queue.stats()).toMatchObject([{ topic: 't', ready: 12 }]);
});

test('with no right to read the history, its push is refused as the page says', async () => {
  const { pusher } = await pusherWith(withoutHistory);
  await expect(pusher.push('t')).rejects.toThrow('permission denied for table history');
});
