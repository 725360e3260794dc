// Tables and inline styles only. With no media query to lean on, one layout has to suit every width.
// Every padding and width is on a cell, since Outlook ignores those of a div.
import type { Change } from './format.js';
import { type Bar, type Column, type Figure, type Page, type Section, scaleOf } from './sections.js';
import { line } from './values.js';

// Bars are mid-tones and backgrounds, which stay visible when a client inverts the page.
const INK = '#111827';
const MUTED = '#5f6b7c';
const RULE = '#e5e8ee';
const BAR = '#4f74e3';
const BUTTON = '#3b5fd0';
const BELOW = '#d9822b';
const TONES = { good: '#0b7a4b', bad: '#c2332b', neutral: MUTED };
const FONT = "font-family:-apple-system,BlinkMacSystemFont,'Segoe UI',Roboto,Helvetica,Arial,sans-serif";
const WRAP = 'word-break:break-word;overflow-wrap:anywhere';
const TABLE = 'width="100%" cellpadding="0" cellspacing="0" border="0"';
const LAYOUT = `role="presentation" ${TABLE}`;
/** The pixels left for content on a 360 px screen. */
const PHONE = 302;

const safe = (text: string) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
const longest = (texts: string[]) => Math.max(...texts.map((text) => text.length));
const small = (html: string, more = '') =>
  `<div style="font-size:12px;line-height:18px;color:${MUTED};${more}">${html}</div>`;
const toned = ({ text, tone }: Change) => `<span style="color:${TONES[tone]};font-weight:600">${safe(text)}</span>`;

/** Rows of one cell each. */
const stack = (rows: string[]) => `<table ${LAYOUT} style="table-layout:fixed">${rows.join('\n')}</table>`;
const padded = (html: string, style: string) => `<tr><td style="${style}">${html}</td></tr>`;

interface Box {
  html: string;
  /** In per cent. */
  width: number;
  /** In pixels. */
  least: number;
}

/** Cells that sit side by side while there is room, and wrap when there is not. Outlook cannot wrap them, so it is given rows. */
function flow(boxes: Box[], padding: string): string {
  const narrowest = Math.min(...boxes.map(({ width }) => width));
  let used = 0;
  const cells = boxes.map(({ html, width, least }) => {
    const full = used + width > 100;
    used = full ? width : used + width;
    const span = width > narrowest ? ` colspan="${width / narrowest}"` : '';
    const style = `display:inline-block;box-sizing:border-box;width:${width}%;min-width:${least}px;padding:${padding}`;
    return `${full ? '<!--[if mso]></tr><tr><![endif]-->' : ''}<td valign="top"${span} style="${style}">${html}</td>`;
  });
  return cells.length > 0 ? stack([`<tr>${cells.join('')}</tr>`]) : '';
}

function figures(all: Figure[]): string {
  const digits = longest(all.map(({ value }) => value));
  const size = all.length === 1 && digits <= 12 ? 40 : digits <= 7 ? 30 : digits <= 10 ? 24 : 20;
  const boxes = all.map(({ label, value, change }) => {
    const since = change ? small(toned(change) + (change.from ? ` from ${safe(change.from)}` : '')) : '';
    const number = `<div style="font-size:${size}px;line-height:${size + 10}px;font-weight:700;letter-spacing:-0.5px">${safe(value)}</div>`;
    return small(safe(label), 'font-size:13px') + number + since;
  });
  const width = all.length === 1 ? 100 : digits > 12 || [2, 4].includes(all.length) ? 50 : 33;
  const least = digits > 12 ? 260 : 148;
  return flow(
    boxes.map((html) => ({ html, width, least })),
    '10px 8px 10px 0',
  );
}

function track(amount: number, { zero, length }: ReturnType<typeof scaleOf>): string {
  // Each side of the zero line keeps room for a sliver, so that no value but zero is invisible.
  const left = zero > 0 ? Math.min(99, Math.max(1, Math.round(zero * 100))) : 0;
  const size =
    amount === 0 ? 0 : Math.min(amount < 0 ? left : 100 - left, Math.max(1, Math.round(length(amount) * 100)));
  const cell = (width: number, more = '') => (width > 0 ? `<td width="${width}%" height="14"${more}></td>` : '');
  const [below, above] = amount < 0 ? [size, 0] : [0, size];
  const axis = '<td width="1" height="14" bgcolor="#9aa4b2" style="width:1px"></td>';
  const cells = cell(left - below) + cell(below, ` bgcolor="${BELOW}"`) + axis + cell(above, ` bgcolor="${BAR}"`);
  return `<table ${LAYOUT} style="table-layout:fixed"><tr>${cells}${cell(100 - left - above)}</tr></table>`;
}

function chart(bars: Bar[]): string {
  const scale = scaleOf(bars);
  const letters = longest(bars.map(({ label }) => label));
  // Long labels go above their bars, where they have the whole width.
  const above = letters > 24;
  const labels = above ? 1 : Math.min(124, 18 + 7.5 * letters);
  const values = Math.min(120, 12 + 8.5 * longest(bars.flatMap(({ value, change }) => [value, change?.text ?? ''])));
  const rows = bars.map(({ label, value, amount, change, period }) => {
    const start = period
      ? `<tr><td colspan="3" style="padding-top:8px">${small(safe(period), 'font-weight:600')}</td></tr>`
      : '';
    const name = above
      ? `<td colspan="3" style="padding-top:8px">${safe(label)}</td></tr><tr><td></td>`
      : `<td style="padding:5px 10px 5px 0">${safe(label)}</td>`;
    return `${start}<tr>${name}<td>${track(amount, scale)}</td><td align="right"><b>${safe(value)}</b>${change ? small(toned(change), 'margin:-3px 0 5px') : ''}</td></tr>`;
  });
  const widths = `<tr><td width="${Math.round(labels)}"></td><td></td><td width="${Math.round(values)}"></td></tr>`;
  return `<table ${LAYOUT} style="table-layout:fixed;font-size:13px;line-height:18px">${widths}${rows.join('\n')}</table>`;
}

/** A table that is too wide for a phone becomes one block a row, of labelled fields. */
function records(columns: Column[], rows: string[][]): string {
  const blocks = rows.map(([first = '', ...rest]) => {
    const fields = rest.map((cell, index) => {
      const html = small(safe(columns[index + 1]?.name ?? '')) + safe(cell);
      const letters = longest(rows.map((row) => row[index + 1] ?? ''));
      return { html, width: letters > 40 ? 100 : letters > 17 ? 50 : 25, least: letters > 17 ? 264 : 132 };
    });
    const name = `<span style="color:${MUTED}">${safe(columns[0]?.name ?? '')}</span>&nbsp; <b>${safe(first)}</b>`;
    return `<tr><td style="padding:10px 0;border-top:1px solid ${RULE}"><div>${name}</div>${flow(fields, '4px 10px 0 0')}</td></tr>`;
  });
  return `<table ${LAYOUT} style="table-layout:fixed;font-size:13px;line-height:18px">${blocks.join('\n')}</table>`;
}

/** A generous guess at the pixels that text takes. */
function widthOf(text: string): number {
  return text.length * 7.5 + (text.match(/[A-Z@%mw]|[^ -\u052f]/g)?.length ?? 0) * 5;
}

function table(columns: Column[], rows: string[][]): string {
  const fits = columns.map(({ name, numeric }, index) => {
    const cells = Math.max(...rows.map((row) => widthOf(row[index] ?? '')));
    const width = Math.max(cells, ...name.split(' ').map((word) => widthOf(word) * 0.9));
    const whole = width <= 80 || (numeric && width <= 200);
    return { whole, width: whole ? width : 80 };
  });
  if (fits.reduce((sum, { width }) => sum + width + 10, -10) > PHONE) return records(columns, rows);
  const cell = (tag: string, text: string, index: number, style: string) =>
    `<${tag} align="${columns[index]?.numeric ? 'right' : 'left'}" style="padding:8px 0 8px ${index && 10}px;${style}">${safe(text)}</${tag}>`;
  const head = columns.map(({ name }, index) => {
    const wrap = fits[index]?.whole ? 'word-break:normal;overflow-wrap:normal' : 'min-width:80px';
    return cell('th', name, index, `font-size:12px;font-weight:600;color:${MUTED};${wrap}`);
  });
  const body = rows.map((row) => {
    const style = (index: number) => `border-top:1px solid ${RULE}${fits[index]?.whole ? ';white-space:nowrap' : ''}`;
    return `<tr valign="top">${row.map((text, index) => cell('td', text, index, style(index))).join('')}</tr>`;
  });
  return `<table ${TABLE} style="font-size:13px;line-height:18px"><tr valign="bottom">${head.join('')}</tr>${body.join('\n')}</table>`;
}

function content(section: Section): string {
  switch (section.kind) {
    case 'figures':
      return figures(section.figures);
    case 'bars':
      return chart(section.bars);
    case 'table':
      return table(section.columns, section.rows);
    case 'text':
      return safe(section.text);
  }
}

function block(section: Section): string {
  const { heading, note, kind } = section;
  const title =
    heading && `<h2 style="margin:0 0 8px;font-size:15px;line-height:22px;font-weight:700">${safe(heading)}</h2>`;
  const after = note ? small(safe(note), kind === 'text' ? 'font-size:14px' : '') : '';
  const body = content(section) + (after && kind !== 'text' ? stack([padded(after, 'padding-top:8px')]) : after);
  return padded(title + body, `padding:${kind === 'figures' ? 12 : 22}px 0;border-top:1px solid ${RULE}`);
}

function button({ label, url }: NonNullable<Page['link']>): string {
  const anchor = `<a href="${safe(url)}" style="color:#ffffff;font-weight:600;text-decoration:none">${safe(label)}</a>`;
  const cell = `<td bgcolor="${BUTTON}" style="padding:11px 20px;border-radius:8px">${anchor}</td>`;
  return padded(
    `<table role="presentation" cellpadding="0" cellspacing="0" border="0"><tr>${cell}</tr></table>`,
    'padding:4px 0 24px',
  );
}

/** A line of small print. An email with a `list` puts its link's address in place of the placeholder. */
function linked(text: string): string {
  return safe(text).replaceAll('{{unsubscribe}}', `<a href="{{unsubscribe}}" style="color:${MUTED}">Unsubscribe</a>`);
}

/** What an inbox shows after the subject. */
function preheader({ sections, subtitle }: Page): string {
  const headlines = sections
    .flatMap((section) => (section.kind === 'figures' ? section.figures : []))
    .map(({ label, value, change }) => `${label} ${value}${change ? ` (${change.text})` : ''}`.trim());
  const headings = sections.map(({ heading, note }) => heading || note).filter(Boolean);
  return line(headlines.join(' · ') || subtitle || headings.join(' · '), 140);
}

export function toHtml(page: Page): string {
  const { title, subtitle, locale, sections, link, footer } = page;
  const heading = `<h1 style="margin:0;font-size:22px;line-height:28px;font-weight:700;letter-spacing:-0.3px">${safe(title)}</h1>`;
  const top = subtitle
    ? [padded(heading, 'padding-bottom:4px'), padded(safe(subtitle), `padding-bottom:20px;color:${MUTED}`)]
    : [padded(heading, 'padding-bottom:20px')];
  const print =
    footer.length > 0
      ? `<tr><td align="center" style="padding:14px 20px 0">${small(footer.map(linked).join('<br>'))}</td></tr>`
      : '';
  return `<!doctype html>
<html lang="${safe(locale)}"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1"><meta name="format-detection" content="telephone=no,date=no"><title>${safe(title)}</title></head>
<body style="margin:0;padding:0;background-color:#f3f4f7">
<div style="display:none;max-height:0;overflow:hidden;mso-hide:all">${safe(preheader(page))}${'&nbsp;&zwnj;'.repeat(60)}</div>
<table ${LAYOUT} bgcolor="#f3f4f7" style="table-layout:fixed"><tr><td align="center" style="padding:24px 8px">
<!--[if mso]><table role="presentation" width="620"><tr><td><![endif]-->
<table ${LAYOUT} style="max-width:620px;table-layout:fixed;${FONT};font-size:14px;line-height:21px;color:${INK};font-variant-numeric:tabular-nums;${WRAP}">
<tr><td align="left" bgcolor="#ffffff" style="border:1px solid ${RULE};border-radius:10px;padding:28px 5.5% 6px">
${stack([...top, ...sections.map(block), ...(link ? [button(link)] : [])])}
</td></tr>${print}</table>
<!--[if mso]></td></tr></table><![endif]-->
</td></tr></table></body></html>`;
}
