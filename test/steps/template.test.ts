import { template } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';

const render = (name, content, response?, responses?) =>
  template(name, response, responses, project({ [name]: content }));
const markup = `<b a="1">&'`;

test('values are escaped in HTML and not in text, and never run as a template', () => {
  expect(render('a.html', '<%= response %>|<%~ response %>', markup)).toBe(
    `&lt;b a=&quot;1&quot;&gt;&amp;&#39;|${markup}`,
  );
  expect(render('a.HTML.erb', '<%= responses.x %>', null, { x: ['<'] })).toBe('&lt;');
  expect(render('a.txt', '<%= response %>', `${markup}<%= 1 %>$&`)).toBe(`${markup}<%= 1 %>$&`);
  expect(render('a.txt', '<%= null %>|<%= 0 %>|<%= new Date(0) %>|<%= { n: 1n } %>')).toBe(
    '|0|1970-01-01T00:00:00.000Z|{"n":"1"}',
  );
});

const list = 'Café:\n  <% for (const n of response) { %>\n- <%= n %>\n  <% } %>\nend\n';
const crlf = list.replaceAll('\n', '\r\n');

test.each([
  ['plain', list],
  ['CRLF with a byte-order mark', `\ufeff${crlf}`],
  ['UTF-16', Buffer.from(`\ufeff${crlf}`, 'utf16le')],
])('a file saved as %s keeps its lines, but for those that hold only code', (_, content) => {
  expect(render('a.txt', content, [1, 2])).toBe('Café:\n- 1\n- 2\nend\n');
});

test.each([
  ['one\n<% if (true) { %>\n<%= response.no.such %>\n<% } %>', /a\.txt:3: Cannot read properties of undefined/],
  ['one\r\n<%= typo %>', /a\.txt:2: typo is not defined/],
  ['<%= 1 %>\n\n<%= 1 +* 2 %>\n<%= 3 %>', /a\.txt:3: Unexpected token/],
  ['one\n<% if (true) { %>\nthree', /a\.txt:2: the braces do not match/],
  ['one\n\n<%= response', /a\.txt:3: unclosed tag/],
  ['one\n<%- response %>', /a\.txt:2: write <%~ %>/],
  [Buffer.from('one\ncaf\xe9', 'latin1'), /a\.txt.*2/],
])('an error names the file and line: %j', (content, message) => {
  expect(() => render('a.txt', content, {})).toThrow(message);
});

test('a missing file is named, and one outside the folder is refused', () => {
  expect(() => template('absent.html')).toThrow('templates/absent.html: there is no such template');
  expect(() => template('../package.json')).toThrow('is not a file in templates/');
});
