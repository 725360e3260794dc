// A run's input, as a form shows it and as it comes back. The form has no secrets, so they are put back here.
import { invalid } from '../../core/errors.js';
import { writeJson } from '../../core/json.js';
import { redact } from '../../core/secrets.js';
import { show } from '../../core/text.js';
import { withoutSecrets } from './views.js';

/** Beyond this many characters, indenting would make the form too large to send. */
const INDENTED = 100_000;

/** Text that reads back as the same input, but for its secrets. */
export function editable(input: unknown): string {
  if (input === null) return '';
  const shown = withoutSecrets(input);
  const compact = writeJson(shown);
  return compact.length > INDENTED ? compact : writeJson(shown, 2);
}

/** `value` with each of its strings and keys put through `change`, which is also told where that stands. */
function mapText(value: unknown, change: (text: string, path: string) => string, path = ''): unknown {
  if (typeof value === 'string') return change(value, path);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((each, index) => mapText(each, change, `${path}/${index}`));
  return Object.fromEntries(
    Object.entries(value).map(([key, each]) => [change(key, `${path}#`), mapText(each, change, `${path}/${key}`)]),
  );
}

/** Gives each text that was left as it was shown its secrets back. One that was changed gets none, since it may lead elsewhere. */
export function withSecretsOf(original: unknown, edited: unknown): unknown {
  if (withoutSecrets(original) === original) return edited;
  const hidden = new Map<string, Map<string, string>>();
  mapText(original, (text, path) => {
    const shown = redact(text);
    if (shown.includes('[secret]')) hidden.set(shown, (hidden.get(shown) ?? new Map()).set(path, text));
    return text;
  });
  return mapText(edited, (text, path) => {
    if (!text.includes('[secret]')) return text;
    const places = hidden.get(text);
    const [only, other] = new Set(places?.values());
    const restored = places?.get(path) ?? (other === undefined ? only : undefined);
    if (restored !== undefined) return restored;
    throw invalid(
      `${show(text)} has been changed or moved, and [secret] only stands for a value that is hidden here. Type that value in its place, or leave the text as it was.`,
    );
  });
}
