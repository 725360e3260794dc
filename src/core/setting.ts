/** The first of these environment variables that has a value. An empty one counts as unset. */
export function setting(...names: string[]): string | undefined {
  return names.map((name) => process.env[name]?.trim()).find(Boolean);
}
