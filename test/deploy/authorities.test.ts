// The roots of a region that the package lacks. Amazon's store is played by a loopback server.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { devNull } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { bundleAddress, findRdsAuthorities, rdsAuthorities } from '../../src/deploy/authorities.js';

function root(region, kind) {
  const flags = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${devNull} -subj`.split(' ');
  const subject = `/CN=Amazon RDS ${region} Root CA ${kind} G1`;
  return execFileSync('openssl', [...flags, subject], { encoding: 'utf8', stdio: 'pipe' }).trim();
}

async function serving(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    answer(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { address: `http://127.0.0.1:${server.address().port}/bundle.pem`, requests };
}

const roots = [root('xx-north-1', 'RSA2048'), root('xx-north-1', 'ECC384')];
const foreign = root('xx-north-11', 'RSA2048');

test("a region that the package lacks gets its own roots from Amazon's bundle, and no others", async () => {
  const { address } = await serving((response) => response.end([roots[0], foreign, roots[1], ''].join('\n')));
  expect(await findRdsAuthorities('xx-north-1', address)).toBe(roots.join('\n'));
});

test('a region that the package has needs no download', async () => {
  const { address, requests } = await serving((response) => response.end());
  expect(await findRdsAuthorities('us-east-1', address)).toBe(rdsAuthorities('us-east-1'));
  expect(requests).toEqual([]);
});

test.each([
  ['is refused', (response) => response.writeHead(403).end(roots[0]), /answered 403/],
  ["is another region's", (response) => response.end(foreign), /no root for that region/],
  ['is a web page', (response) => response.end('<h1>Sign in</h1>'), /no root for that region/],
  ['is damaged', (response) => response.end(roots[0].replace(/\n.*\n/, '\n')), /asn1|PEM/i],
  ['has moved', (response) => response.writeHead(302, { location: '/other' }).end(), /redirect/],
  ['is cut off', (response) => response.destroy(), /closed/],
])('if the bundle %s, the error names the region, the address and the reason', async (_, answer, reason) => {
  const { address, requests } = await serving(answer);
  const error = await findRdsAuthorities('xx-north-1', address).catch((thrown) => thrown);
  expect(error.message).toContain('no RDS certificate for xx-north-1');
  expect(error.message.split(address)[1]).toMatch(reason);
  expect(requests).toEqual(['/bundle.pem']);
});

test.each([
  'https://truststore.pki.rds.amazonaws.com/il-central-1/il-central-1-bundle.pem',
  'https://truststore.pki.us-gov-west-1.rds.amazonaws.com/us-gov-west-1/us-gov-west-1-bundle.pem',
  'https://rds-truststore.s3.cn-north-1.amazonaws.com.cn/cn-north-1/cn-north-1-bundle.pem',
])('the address is the one that Amazon publishes: %s', (address) => {
  expect(bundleAddress(address.split('/')[3])).toBe(address);
});
