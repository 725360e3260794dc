const HEADINGS = ['h1', 'h2', 'h3', 'h4', 'h5', 'h6'];
/** A preheader is hidden in one of these ways, and is padded with characters that would show in plain text. */
const HIDDEN = ['[style*="display:none" i]', '[style*="display: none" i]', '[hidden]', '[data-skip-in-text="true"]'];

/** The plain part of an email that has only HTML. */
export async function textOf(html: string): Promise<string> {
  const { convert } = await import('html-to-text');
  return convert(html, {
    wordwrap: false,
    selectors: [
      ...HEADINGS.map((selector) => ({ selector, options: { uppercase: false } })),
      { selector: 'table', format: 'dataTable', options: { uppercaseHeaderCells: false } },
      { selector: 'a', options: { hideLinkHrefIfSameAsText: true } },
      ...['img', 'title', ...HIDDEN].map((selector) => ({ selector, format: 'skip' })),
    ],
  });
}
