import { job } from 'pushpop';
import { ses, twilio } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { ADA, ADAS, hello, openRig } from '../../sends/rig.js';
import { host } from '../hosts.js';

const receiptOf02 = () => ({ messageId: 'abc', preview: false });

test.each([
  ['Email sent.', ses({ to: ADA, ...hello }), false],
  ['Email previewed, not sent.', ses({ to: ADA, ...hello }), true],
  ['Text sent.', twilio({ to: ADAS, body: 'Hi' }), false],
  ['Text previewed, not sent.', twilio({ to: ADAS, body: 'Hi' }), true],
  ['Call placed.', twilio.call({ to: ADAS, say: 'Hi' }), false],
  ['Call previewed, not placed.', twilio.call({ to: ADAS, say: 'Hi' }), true],
  ['Email sent.', receiptOf02, false],
])(`a job's card says "%s" in place of the receipt`, async (words, step, preview) => {
  await openRig();
  const notify = job('notify').step('tell', step);
  const { queue, send } = await host('local', [notify], undefined, { loopback: true });
  await queue.push(notify);
  await queue.drain([notify], { preview });
  expect(await (await send('/_pushpop')).text()).toContain(`<p class="snippet">${words}</p>`);
});
