/** Calls a step once, with only as much of a context as a request needs. */
export function call(step, ctx = {}) {
  return step(null, {}, { attempt: 1, signal: new AbortController().signal, ...ctx });
}
