const SECRET_NAME = /SECRET|TOKEN|PASSWORD|PASSWD|CREDENTIAL|_KEY$|WEBHOOK_URL$/i;
// Shorter values, such as "true" or "test", would blank out ordinary words.
const SHORTEST = 8;
const known = new Set<string>();

/** Marks a value as a secret that `redact` must remove, whatever the setting it came from is called. */
export function keepSecret(value: string): void {
  if (value.length >= SHORTEST) known.add(value);
}

function learnFromEnvironment(): void {
  for (const name of Object.keys(process.env)) if (SECRET_NAME.test(name)) keepSecret(process.env[name] ?? '');
}

/** How much more of a text than will be shown must be given to `redact`, so that no secret is cut in two. */
export function secretMargin(): number {
  learnFromEnvironment();
  return Math.max(2000, ...Array.from(known, (secret) => encodeURIComponent(secret).length * 2));
}

const LOGIN = /(:\/\/[^\s:/@"]{0,256}):[^\s/"]{1,1024}@/g;
/** Hosts that would make no user's name. "ada.li" might, so it counts only before a parameter. */
const HOSTS = [
  /localhost|\d{1,3}(?:\.\d{1,3}){3}|\[[\da-f:.]+\]/,
  /(?:[a-z\d-]+\.)+(?:com|net|org|edu|gov|io|dev|app|cloud|internal|local|localhost|test|example)/,
  /(?:[a-z\d-]+\.){2,}[a-z]{2}|[a-z\d-]+\.[a-z]{2}(?=[:\d]*[?#]\w+=)/,
];
const SITE_AND_QUERY = new RegExp(
  `^://(?:${HOSTS.map(({ source }) => source).join('|')})(?::(\\d{1,5}))?([?#][\\w.+%=&,;?#@:-]*\\w@)$`,
  'i',
);

/**
 * Whether what `LOGIN` found is a site with an email address in its query or fragment. People leave "?" and "#"
 * unescaped in passwords, so either reading may be meant, and any doubt counts as a password.
 */
function isEmailInQuery(before: string, found: string, after: string): boolean {
  const [, port = 0, query] = SITE_AND_QUERY.exec(found) ?? [];
  if (!query || Number(port) > 65_535 || !/(?:http|ws)s?$/i.test(before)) return false;
  const mayHaveLogin = /:|pass|pwd|secret|token|key|auth|credential/i.test(
    query.replace(/mailto:|=[\dT-]+(?::\d\d)+(?=Z?[&#])/gi, ''),
  );
  return !mayHaveLogin && /^[a-z\d-]+(?:\.[a-z\d-]+)*\.[a-z]{2,}(?![\w/@-]|[.:]\w)/i.test(after);
}

/** Removes known secrets, the values of secret-looking environment variables and the passwords in URLs. */
export function redact(text: string): string {
  learnFromEnvironment();
  let clean = text;
  for (const secret of known) {
    for (const form of new Set([secret, JSON.stringify(secret).slice(1, -1), encodeURIComponent(secret)])) {
      clean = clean.replaceAll(form, '[secret]');
    }
  }
  return clean.replace(LOGIN, (found: string, user: string, at: number) => {
    const end = at + found.length;
    const harmless = isEmailInQuery(clean.slice(Math.max(0, at - 5), at), found, clean.slice(end, end + 256));
    return harmless ? found : `${user}:[secret]@`;
  });
}
