// What an email with a `list` gains: a link in its body, and the headers for one-click unsubscribing (RFC 8058).
import type { Draft } from './options.js';

/** Also as an editor or a template engine escapes it in an address. */
const PLACEHOLDER = /\{\{\s*unsubscribe\s*\}\}|%7B%7Bunsubscribe%7D%7D/gi;
const FOOTER_STYLE = 'margin:24px 0;font:12px/18px Helvetica,Arial,sans-serif;color:#5f6b7c;text-align:center';

function inText(text: string, url: string): string {
  const linked = text.replace(PLACEHOLDER, () => url);
  return linked === text ? `${text.trimEnd()}\n\nUnsubscribe: ${url}\n` : linked;
}

function inHtml(html: string, url: string): string {
  const safe = url.replace(/[&'"]/g, (character) => `&#${character.charCodeAt(0)};`);
  const linked = html.replace(PLACEHOLDER, () => safe);
  if (linked !== html) return linked;
  const end = [...html.matchAll(/<\/body\s*>/gi)].at(-1)?.index ?? html.length;
  const footer = `<p style="${FOOTER_STYLE}"><a href="${safe}" style="color:inherit">Unsubscribe</a></p>`;
  return html.slice(0, end) + footer + html.slice(end);
}

export function withUnsubscribe(draft: Draft, url: string): Draft {
  const { text, html, headers } = draft;
  return {
    ...draft,
    text: text === undefined ? undefined : inText(text, url),
    html: html === undefined ? undefined : inHtml(html, url),
    headers: { ...headers, 'List-Unsubscribe': `<${url}>`, 'List-Unsubscribe-Post': 'List-Unsubscribe=One-Click' },
  };
}
