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

/** Whether what looks like `user:password@` is a host and a port, with an email address in the query or the fragment. */
function isHostAndPort(scheme: string, user: string, password: string): boolean {
  const web = /https?$/i.test(scheme) && /\.|^localhost$/.test(user);
  return (web ? /^\d{1,5}[?#]/ : /^\d{1,5}\?[\w.%-]+=/).test(password);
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
  return clean.replace(/:\/\/([^\s:/@"?[]{0,256}):([^\s/"]{1,1024})@/g, (whole, user, password, at) =>
    isHostAndPort(clean.slice(Math.max(0, at - 5), at), user, password) ? whole : `://${user}:[secret]@`,
  );
}
