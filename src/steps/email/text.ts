import type { DomNode, FormatCallback } from 'html-to-text';

const HEADINGS = ['h1', 'h2', 'h3', 'h4', 'h5', 'h6'];
/** A preheader is hidden in one of these ways, and is padded with characters that would show in plain text. */
const HIDDEN = ['[style*="display:none" i]', '[style*="display: none" i]', '[hidden]', '[data-skip-in-text="true"]'];

function withoutHidden(node: DomNode): DomNode {
  const isShown = ({ attribs = {} }: DomNode): boolean =>
    !('hidden' in attribs || /display: ?none/i.test(attribs.style));
  return /^t(able|head|body|foot|r)$/.test(node.name ?? '')
    ? { ...node, children: node.children.filter(isShown).map(withoutHidden) }
    : node;
}

/** The library applies no selector to a table's rows and cells. */
const shownTable: FormatCallback = (table, walk, builder, options) =>
  builder.options.formatters?.dataTable?.(withoutHidden(table), walk, builder, options);

/** The plain part of an email that has only HTML. */
export async function textOf(html: string): Promise<string> {
  const { convert } = await import('html-to-text');
  return convert(html, {
    wordwrap: false,
    formatters: { shownTable },
    selectors: [
      ...HEADINGS.map((selector) => ({ selector, options: { uppercase: false } })),
      { selector: 'table', format: 'shownTable', options: { uppercaseHeaderCells: false } },
      { selector: 'a', options: { hideLinkHrefIfSameAsText: true } },
      ...['img', 'title', ...HIDDEN].map((selector) => ({ selector, format: 'skip' })),
    ],
  });
}
