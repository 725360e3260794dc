import { expect, test } from 'vitest';
import { redact } from '../../src/core/secrets.js';

test.each([
  'https://example.com:8443?mail=ada@example.com',
  'https://example.com:8443#ada@example.com',
  'https://example.com:8443?a=1#mail=ada@example.com',
  'https://example.com:8443/people/ada@example.com',
  'https://example.com/a:b@example.com',
  'https://example.com?at=12:30&mail=ada@example.com',
  'https://example.com?to=mailto:ada@example.com',
  'https://shop.example.co.uk:8443?to=ada@example.com,bob@example.com&next=/home',
  'https://example.de:8443?mail=ada@example.com',
  'http://localhost:3000?mail=ada@example.com',
  'http://10.0.0.7:3000?mail=ada@example.com',
  'wss://[::1]:3000?mail=ada@example.com',
  '{"link":"HTTPS://EXAMPLE.COM:8443?mail=ada@example.com"}',
  'See https://example.com:8443?mail=ada@example.com.',
])('%s has no password, and is left alone', (text) => {
  expect(redact(text)).toBe(text);
});

test.each([
  ['postgres://me', 'p?a#s:s@w=d', 'db.example.com/app'],
  ['postgres://me', '8443?mail=ada', 'example.com'],
  ['postgres://example.com', '8443?mail=ada', 'example.com'],
  ['postgres://m#e', 'hunter2', 'example.com'],
  ['redis://', '1234#abc', 'example.com'],
  ['https://admin', '1234#abc', 'example.com'],
  ['https://ada.lovelace', '1815?a=b', 'example.com'],
  ['https://example.com?proxy=1001', '42abc', 'example.com'],
  ['https://ada.li', '1815#abc', 'example.com'],
  ['https://example.com?proxy=me', 'p&a=b', 'example.com'],
  ['https://example.com', 'hunter2?a=b', 'example.com'],
  ['https://example.com', '99999#abc', 'example.com'],
  ['https://example.com', '1234#abc', 'example.com/feed'],
  ['https://example.com', '1234#abc', 'example.com:8080'],
  ['https://example.com', '1234#abc', 'proxy'],
  ['https://example.com', '1234#$!*', 'example.com'],
  ['https://example.com?proxy=me', 'hunter2', 'example.com'],
  ['https://example.com', '8443?proxy=me:hunter2', 'example.com'],
  ['https://example.com', '8443?password=hunter2&mail=ada', 'example.com'],
  ['https://example.com:8443?next=https://me', 'hunter2', 'example.com'],
  ['https://me', 'hunter2@example.com:8443?mail=ada', 'example.com'],
])('%s:%s@%s loses its password', (start, password, end) => {
  expect(redact(`${start}:${password}@${end}`)).toBe(`${start}:[secret]@${end}`);
});

test.each(['hunter2', '1234', '1234#x', '12?x', 'p@ss:word', 'a?b=c'])('the password %s is hidden', (password) => {
  for (const start of ['postgres://postgres.abcd', 'https://ada', 'redis://'])
    expect(redact(`${start}:${password}@db/app`)).toBe(`${start}:[secret]@db/app`);
});
