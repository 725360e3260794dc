// The dashboard as a browser with no JavaScript uses it.
const decoded = (text: string) =>
  text.replace(/&(quot|#39|lt|gt|amp);/g, (_, name) => ({ quot: '"', '#39': "'", lt: '<', gt: '>', amp: '&' })[name]);

export const textOf = (html: string) =>
  decoded(html.replace(/<(style|script)>[\s\S]*?<\/\1>/g, '').replace(/<[^>]+>/g, ' ')).replace(/\s+/g, ' ');

/** `send` takes a path from /_pushpop on, and fetch's options. */
export function visitor(send, headers = {}) {
  const request = (address: string, init = {}) =>
    send(address.slice(address.indexOf('/_pushpop')), { redirect: 'manual', ...init, headers: { ...headers } });

  async function pageOf(response: Response) {
    const cookie = response.headers.getSetCookie()[0]?.split(';')[0];
    if (cookie) Object.assign(headers, { cookie });
    const location = response.headers.get('location');
    if (location) return { ...(await pageOf(await request(location))), location };
    const html = await response.text();
    const forms = [...html.matchAll(/<form [^>]*method="post"[^>]*>[\s\S]*?<\/form>/g)].map(([form]) => ({
      label: decoded(/<button[^>]*>([^<]*)/.exec(form)[1]),
      action: decoded(/action="([^"]*)"/.exec(form)[1]),
      multipart: form.includes('multipart/form-data'),
      fields: Object.fromEntries(
        [
          ...form.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"|<textarea [^>]*name="(\w+)"[^>]*>\n([^<]*)/g),
        ].map(([, name, value, area, text]) => [name ?? area, decoded(value ?? text.replaceAll('\n', '\r\n'))]),
      ),
    }));
    const form = (label: string) => {
      const found = forms.find((each) => each.label.startsWith(label));
      if (!found) throw new Error(`no button "${label}" on: ${textOf(html)}`);
      return found;
    };
    return {
      status: response.status,
      html,
      text: textOf(html),
      buttons: forms.map(({ label }) => label),
      form,
      async press(label: string, typed = {}) {
        const { action, multipart, fields } = form(label);
        const body = multipart ? new FormData() : new URLSearchParams();
        for (const [name, value] of Object.entries({ ...fields, ...typed })) body.set(name, String(value));
        return pageOf(await request(action, { method: 'POST', body }));
      },
    };
  }
  return Object.assign(async (path: string) => pageOf(await request(`/_pushpop${path}`)), { headers });
}
