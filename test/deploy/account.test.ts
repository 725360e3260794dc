// The deploy's questions about the account, put to a loopback server.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { concurrencyQuota, onFreePlan } from '../../src/deploy/account.js';

async function answering(status, body) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.headers);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const env = {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
    AWS_EC2_METADATA_DISABLED: 'true',
    SST_AWS_ACCESS_KEY_ID: 'deployer',
    SST_AWS_SECRET_ACCESS_KEY: 'dummy',
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  return requests;
}

test.each([
  [200, { accountPlanType: 'FREE' }, true],
  [200, { accountPlanType: 'PAID' }, false],
  [400, { __type: 'com.amazonaws.freetier#ResourceNotFoundException' }, false],
  [400, { __type: 'AccessDeniedException' }, undefined],
])('an account is on the Free plan only if AWS says so: %i %j', async (status, body, free) => {
  const requests = await answering(status, body);
  expect(await onFreePlan('eu-west-1')).toBe(free);
  expect(requests[0].authorization).toMatch(/Credential=deployer\/\d+\/us-east-1\/freetier\//);
});

test.each([
  [200, { AccountLimit: { ConcurrentExecutions: 1000, UnreservedConcurrentExecutions: 100 } }, 100],
  [403, { message: 'denied' }, undefined],
])('the quota is what is not reserved, or unknown: %i', async (status, body, quota) => {
  await answering(status, body);
  expect(await concurrencyQuota('eu-west-1')).toBe(quota);
});
