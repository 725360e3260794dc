// A previewed email's attachment, opened in its page. It is only ever text there, whatever its type says.
import { html } from 'hono/html';
import { count, truncate } from '../../core/text.js';
import type { EmailNotification } from '../../message/notification.js';
import { code, type Markup } from './parts.js';

const MOST_ROWS = 200;
const MOST_COLUMNS = 50;

function readCsv(text: string): string[][] {
  const rows: string[][] = [[]];
  for (const [, quoted, bare = '', end] of text
    .replace(/\r?\n$/, '')
    .matchAll(/(?:"((?:[^"]|"")*)"|([^,\r\n]*))(,|\r\n?|\n|$)/gy)) {
    rows.at(-1)?.push(quoted?.replaceAll('""', '"') ?? bare);
    if (end === '') break;
    if (end !== ',') rows.push([]);
  }
  return rows;
}

function table(text: string): Markup {
  const [head = [], ...rows] = readCsv(text);
  const cells = (row: string[]): string[] => row.slice(0, MOST_COLUMNS).map((cell) => truncate(cell, 500));
  const cut = rows.length > MOST_ROWS || [head, ...rows].some((row) => row.length > MOST_COLUMNS);
  return html`<div class="sheet" tabindex="0"><table><thead><tr>${cells(head).map((cell) => html`<th>${cell}</th>`)}</tr></thead>
    <tbody>${rows.slice(0, MOST_ROWS).map((row) => html`<tr>${cells(row).map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody></table></div>
    ${cut && html`<p class="quiet">This shows at most ${MOST_ROWS} rows and ${MOST_COLUMNS} columns.</p>`}`;
}

export function attachment(file: NonNullable<EmailNotification['attachments']>[number]): Markup | false {
  const { filename, contentType, size, text, cut } = file;
  if (text === undefined) return false;
  const isCsv = /^text\/csv\b/i.test(contentType) || /\.csv$/i.test(filename);
  return html`<details><summary>Open ${filename}</summary>${isCsv ? table(text) : code(text)}
    ${cut && html`<p class="quiet">A preview keeps only the start of these ${count(size, 'byte')}.</p>`}</details>`;
}
