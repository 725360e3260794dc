// Finds where in the user's own code an error came from.

/** The folder of Pushpop's `src` and `dist`, when they are neither bundled nor under node_modules. */
const OWN = /^file:\/\/(.*\/)(?:src|dist)\/http\/dashboard\/[^/]+$/.exec(String(import.meta.url))?.[1];

/** The first frame that is not Node's, a package's or Pushpop's, as "jobs/receipt.ts:9:14". */
export function firstFrame(frames: string): string | undefined {
  for (const line of frames.split('\n')) {
    const place = /^\s+at (?:async )?(?:[^(]* \()?(.+?)(?:\?[^:]*)?(:\d+:\d+)\)?$/.exec(line);
    const [, file = '', position] = place ?? [];
    const own = OWN && ['src/', 'dist/'].some((folder) => file.includes(OWN + folder));
    if (!place || own || /^node:|[\\/]node_modules[\\/]/.test(file)) continue;
    return file.split(/[\\/]/).slice(-2).join('/') + position;
  }
  return undefined;
}
