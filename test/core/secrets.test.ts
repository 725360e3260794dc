import { expect, test } from 'vitest';
import { redact } from '../../src/core/secrets.js';

test.each([
  'https://example.com:8443?mail=ada@example.com',
  'https://example.com:8443#ada@example.com',
  'https://example.com?to=mailto:ada@example.com',
  'http://[::1]:8080?mail=ada@example.com',
  'redis://cache:6379?name=ada@example.com',
])('%s has no password to hide', (url) => expect(redact(url)).toBe(url));

test.each(['hunter2', '1234', '1234#x', '12?x', 'p@ss:word', 'a?b=c'])('the password %s is hidden', (password) => {
  for (const start of ['postgres://postgres.abcd', 'https://ada', 'redis://'])
    expect(redact(`${start}:${password}@db/app`)).toBe(`${start}:[secret]@db/app`);
});
