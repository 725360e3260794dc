import fc from 'fast-check';
import { report } from 'pushpop/steps';
import { expect, test } from 'vitest';

const make = (data, more = {}) => report({ title: 'T', data, ...more });
const interval = (day, value) => ({ timeframe: { start: `2030-01-0${day}T00:00:00+09:00`, end: '' }, value });

test.each([
  [100, 80, {}, '100  ▲ 25% from 80'],
  [0, 80, {}, '0  ▼ 100% from 80'],
  [5, 0, {}, '5  ▲ 5 from 0'],
  [-4, -10, {}, '-4  ▲ 6 from -10'],
  [0.1 + 0.2, 0.3, {}, '0.3  no change'],
  [5, undefined, {}, '5'],
  [null, 5, {}, '—'],
  [Number.NaN, 5, {}, '—'],
  [2n ** 63n + 1n, 2n ** 63n, {}, '9,223,372,036,854,775,809  ▲ 1 from 9,223,372,036,854,775,808'],
  [0.000123, null, {}, '0.000123'],
  [1e300, null, {}, '1E300'],
  ['12.3333333333333333', null, { unit: 'ms' }, '12.33 ms'],
  [0.042, 0.045, { percent: true }, '4.2%  ▼ 0.3 pts from 4.5%'],
  [-1200.5, null, { currency: 'USD' }, '-$1,200.50'],
])('%s after %s is a figure with a change that makes sense', (N, before, format, expected) => {
  expect(make({ N }, { previous: { N: before }, format: { N: format } }).text).toBe(`T\n\nN  ${expected}\n`);
});

test('a bad rise has the colour of a fall, and the preheader has the figures', () => {
  const html = (N, rise) => make({ N }, { previous: { N: 2 }, format: { N: { rise } } }).html;
  const colour = (N, rise) => /color:(#\w+);font-weight:600">[▲▼]/.exec(html(N, rise))[1];
  expect(colour(3, 'bad')).toBe(colour(1, 'good'));
  expect(colour(3, 'bad')).not.toBe(colour(3, 'good'));
  expect(html(3, 'good')).toMatch(/display:none[^>]*>N 3 \(▲ 50%\)/);
});

test.each([
  ['an object', { a: 4, b: 2 }, /a +4 +█{24}\n +b +2 +█{12}\n/],
  ["Keen's groups", [{ result: 4, os: 'iOS', plan: null }], /iOS · \(none\) +4 +█/],
  ['SQL pairs', [{ plan: 'pro', count: 4n }], /pro +4 +█/],
  ["Keen's series", [interval(1, 4), interval(2, null)], /Jan 1, 2030 +4 +█+\n +Jan 2, 2030 +—/],
  ['a series of groups', [interval(1, [{ os: 'iOS', result: 4 }])], /Jan 1, 2030\n +iOS +4 +█/],
  ['SQL dates', [{ day: new Date('2030-01-05'), n: 4 }], /Jan 5, 2030 +4 +█/],
  ['times', [{ at: new Date('2030-01-05T15:30Z'), n: 4 }], /Jan 5, 2030, 10:30\sAM +4/],
  ['a funnel', [200, 50], /Step 2 · 25% +50 +█{6}\n/],
  ['negatives', { a: -1, b: 3 }, /a +-1 +█{6}│\n +b +3 +│█{18}\n/],
  ['rows', [{ user_id: 1234, n: 1234, meta: { a: 1n } }], /User id +N +Meta\n +1234 +1,234 +\{"a":"1"\}/],
  ['no rows', [], /No results/],
])('a report recognises %s', (_, X, expected) => {
  expect(make({ X }, { tz: 'America/Lima' }).text).toMatch(expected);
});

test('groups are compared by name, whatever their order', () => {
  expect(make({ X: { a: 4, b: 1 } }, { previous: { X: { b: 2, a: 2 } } }).text).toMatch(/a .*▲ 100%\n.*b .*▼ 50%/);
});

test('a shape can be forced, and numbers follow the locale', () => {
  expect(make([{ hour: 9, n: 1234.5 }], { format: { T: { as: 'bars' } }, locale: 'de' }).text).toMatch(
    /9 +1\.234,5 +█/,
  );
  expect(make({ a: 1 }, { format: { T: { as: 'table' } } }).text).toMatch(/Name +Value\na +1\n/);
});

test("users' text stays text in the subject and both bodies", () => {
  const bad = '<img src="x">\r\nBcc: a@example.com\u001b[2J';
  const wide = Object.fromEntries([...'abcdefgh'].map((key) => [key + bad, bad]));
  const data = { [bad]: 1, a: { [bad]: 1 }, b: [{ [bad]: bad }], c: [wide], [`d${bad}`]: bad, constructor: 2 };
  const { subject, html, text } = report({ title: bad, subtitle: bad, data, format: { a: { unit: bad } } });
  expect(subject).toBe('<img src="x"> Bcc: a@example.com [2J');
  expect(html).toContain('&#60;img');
  expect(html).not.toMatch(/<(img|script|svg|style|link)/);
  expect(text).not.toMatch(/^Bcc|[^\P{Cc}\n]/mu);
});

test('the CSV disarms formulas and keeps numbers whole', () => {
  const values = ['=SUM(A1)', '+1', '-1', '@a', '\ta', ' =1', 'é,"b"\nc', -1.23456, '-1.3333333333333333', null];
  const [file] = make(
    values.map((v) => ({ '=v': v })),
    { csv: true },
  ).attachments;
  expect(file.filename).toBe('t.csv');
  expect(file.content).toBe(
    `\ufeff'=v\r\n'=SUM(A1)\r\n'+1\r\n'-1\r\n'@a\r\n"'\ta"\r\n' =1\r\n"é,""b""\nc"\r\n-1.23456\r\n-1.3333333333333333\r\n\r\n`,
  );
});

test.each([
  [['a', 'x;=1+1;'], `a,"x;'=1+1;"`],
  [['a', 'x\t@b\n +c;"-d'], `a,"x\t'@b\n '+c;""'-d"`],
  [[-1, '2+A1'], '-1,"2+A1"'],
])('%j is no formula under another separator', ([a, b], line) => {
  expect(make([{ a, b }], { csv: true }).attachments[0].content).toBe(`\ufeffa,b\r\n${line}\r\n`);
});

test.each([
  [[{ plan: 'pro', total: 5 }], {}, /pro +\$5 +█/],
  [[{ day: '2030-01-05', total: 5 }], {}, /2030 +\$5 +█/],
  [[{ total: 5, n: 2 }], { T: { as: 'bars' } }, /\$5 +2 +█/],
  [[], {}, /No results/],
])("a column's format holds in any shape (%#)", (rows, more, expected) => {
  expect(make(rows, { format: { total: { currency: 'USD' }, ...more } }).text).toMatch(expected);
});

test('no padding or width is left to a div, which Outlook would ignore', () => {
  const wide = Object.fromEntries([...'abcdefgh'].map((key) => [key, 'some long words']));
  const { html } = make({ A: 1, B: 2, C: Array(60).fill(1), D: [wide] }, { subtitle: 'S' });
  expect(html).not.toMatch(/<div[^>]*(padding|width)/);
});

test('each attachment has a name of its own', () => {
  const { attachments } = make({ N: 1, 'a/b': [1], 'A b': [2], empty: [] }, { csv: true });
  expect(attachments.map(({ filename }) => filename)).toEqual(['t.csv', 'a-b.csv', 'a-b-2.csv']);
});

test('a large result stays under the clip and counts what it left out, and the CSV has it all', () => {
  const row = Object.fromEntries([...'abcdefghij'].map((key) => [key, '<語'.repeat(200)]));
  const { html, text, attachments } = make(Array(900).fill(row), { csv: true });
  expect(Buffer.byteLength(html)).toBeLessThanOrEqual(92_000);
  expect(html).toContain(`${900 - text.match(/^A /gm).length} more rows not shown`);
  expect(attachments[0].content.trim().split('\r\n')).toHaveLength(901);

  const many = make(Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`n${n}`, [1, 2, 3]])));
  expect(Buffer.byteLength(many.html)).toBeLessThanOrEqual(92_000);
  expect(many.text).toContain(`${300 - many.text.match(/^n\d/gm).length} more items not shown`);
});

test('a long series keeps its latest rows', () => {
  const { text } = make(Array.from({ length: 60 }, (_, n) => ({ day: new Date(Date.UTC(2030, 0, n + 1)), n })));
  expect(text).toMatch(/^T\n\nJan 11, 2030.*Mar 1, 2030.*10 earlier rows not shown/s);
});

test('any data makes a report', () => {
  const anything = fc.anything({ withBigInt: true, withDate: true, withMap: true, withSet: true, maxDepth: 3 });
  fc.assert(
    fc.property(anything, anything, (data, previous) => {
      expect(make(data, { previous, csv: true }).html).not.toMatch(/width="(NaN|-|Inf)/);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test.each([
  [{ title: '' }, 'title must be text'],
  [{ cvs: true }, 'unknown option "cvs"'],
  [{ locale: 'en_US' }, 'locale "en_US" is not known'],
  [{ tz: 'Mars' }, 'tz "Mars" is not a known time zone'],
  [{ format: { X: { currency: '$' } } }, 'format "X": currency must be a code'],
  [{ format: { x: { unit: 'ms' } } }, 'format "x" is not a label or a column'],
  [{ format: { X: { as: 'bars' } } }, '"X": bars need a column of labels'],
])('%j is refused with the reason', (options, message) => {
  expect(() => make({ X: [{ a: 'b' }] }, options)).toThrow(`report: ${message}`);
});

test('a link is a button and a line, the footer stays text, and only a web address is taken', () => {
  const link = { label: 'Open <all>', url: 'https://example.com/a b?x="1"&y' };
  const { html, text } = make(1, { link, footer: 'You asked for <this>.\nShop Ltd' });
  expect(text).toMatch(
    /\n\nOpen <all>: https:\/\/example.com\/a%20b\?x=%221%22&y\n\nYou asked for <this>.\nShop Ltd\n$/,
  );
  expect(html).toMatch(/<a href="https:\/\/example.com\/a%20b\?x=%221%22&#38;y"[^>]*>Open &#60;all&#62;<\/a>/);
  expect(html).toContain('You asked for &#60;this&#62;.<br>Shop Ltd');
  expect(() => make(1, { link: { ...link, url: 'javascript:alert(1)' } })).toThrow('report: link: url must be');
  expect(() => make(1, { link: { url: link.url } })).toThrow('label must be text');
  expect(() => make(1, { footer: 7 })).toThrow('footer must be text');
});
