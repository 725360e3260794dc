// What can be known of a step before it runs.

interface Traits {
  readsPrevious: boolean;
  /** The signal or the topic that it is for. */
  of?: string | undefined;
}

type Callable = (...args: never[]) => unknown;

const plugins = new WeakMap<Callable, Traits>();

/** For a plugin's step, whose own source says nothing. */
export function withTraits<Step extends Callable>(step: Step, traits: Partial<Traits>): Step {
  plugins.set(step, { readsPrevious: true, ...plugins.get(step), ...traits });
  return step;
}

export function subjectOf(step: Callable): string | undefined {
  return plugins.get(step)?.of;
}

/** The start of a function whose parameters have no defaults, comments or strings. */
const HEAD = /^(?:async\s+)?([\w$]+)\s*=>|^(?:async\s*)?(?:function\s*)?[\w$]*\s*\(([\w$\s,:.{}[\]]*)\)/;

function sourceMayRead(source: string, place: number): boolean {
  const head = HEAD.exec(source);
  if (!head || /\b(arguments|eval)\b|\[native code]/.test(source)) return true;
  const list = head[1] ?? head[2] ?? '';
  if (/\.\.\.|previous|]\s*:/.test(list)) return true;
  let flat = list;
  for (let last = ''; last !== flat; ) [last, flat] = [flat, flat.replace(/\{[^{}[\]]*}|\[[^{}[\]]*]/g, '')];
  const name = flat.split(',')[place]?.trim().replaceAll('$', '\\$');
  if (!name) return false;
  // Any use of it other than to take another member, such as passing it on.
  return new RegExp(`(?<![\\w$])${name}(?![\\w$]|\\.(?!previous)[\\w$])`).test(source.slice(head[0].length));
}

const verdicts = [new Map<string, boolean>(), new Map<string, boolean>(), new Map<string, boolean>()] as const;
const MOST_VERDICTS = 10_000;

/**
 * Whether a function could read `previous` from the context that is its argument at `place`. The read gives no chance to
 * fetch it, and it may be large. So it is fetched beforehand unless the function's source rules that out.
 */
export function mayReadPrevious(work: Callable, place: 0 | 1 | 2): boolean {
  const known = plugins.get(work);
  if (known) return known.readsPrevious;
  const source = Function.prototype.toString.call(work);
  const cache = verdicts[place];
  let verdict = cache.get(source);
  if (verdict === undefined) {
    if (cache.size >= MOST_VERDICTS) cache.clear();
    verdict = sourceMayRead(source, place);
    cache.set(source, verdict);
  }
  return verdict;
}
