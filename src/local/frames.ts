import { fileURLToPath } from 'node:url';

// Pushpop's own code is the folder above this file's or, in a bundle, this one file.
const OWN_URL = import.meta.url.replace(/local\/frames\.[jt]s(\?.*)?$/, '');
const NOT_THE_USERS = [OWN_URL, fileURLToPath(OWN_URL), 'node_modules', '(node:', 'at node:', 'async node:'];

/** The lines of a stack trace that are in the user's own files. */
export function userFrames(stack: string | undefined): string[] {
  return (stack ?? '')
    .split('\n')
    .filter((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && !NOT_THE_USERS.some((place) => line.includes(place)))
    .map((line) => line.trim());
}
