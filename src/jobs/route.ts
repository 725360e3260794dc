import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';

/** Paths under this are Pushpop's own. */
export const RESERVED = '/_pushpop';

/** One part of a path, between slashes. `name` is a static segment's text, or else the key in `params`. */
export interface Segment {
  kind: 'static' | 'parameter' | 'wildcard';
  name: string;
}

export interface Route {
  path: string;
  segments: Segment[];
  /** The path with its parameters' names left out. Two webhooks of one shape would take the same requests. */
  shape: string;
}

type NameIn<Part> = Part extends '*' ? '*' : Part extends `${':' | '*'}${infer Name}` ? Name : never;

/** The names of the parameters in a path such as `'/signup/:plan'`. */
export type ParameterNames<Path> = Path extends `${infer Head}/${infer Rest}`
  ? NameIn<Head> | ParameterNames<Rest>
  : NameIn<Path>;

function readSegment(text: string): Segment | undefined {
  if (text === '*') return { kind: 'wildcard', name: '*' };
  if (/^[:*][a-z_][\w-]*$/i.test(text))
    return { kind: text[0] === ':' ? 'parameter' : 'wildcard', name: text.slice(1) };
  return /^\.{0,2}$|[:*?#%{}\\\s]/.test(text) ? undefined : { kind: 'static', name: text };
}

/** Checks a webhook's path. A slash at the end makes no difference. */
export function readRoute(path: unknown): Route {
  const refuse = (problem: string): never => {
    throw invalid(`the webhook's path ${show(path)} ${problem}`);
  };
  if (typeof path !== 'string' || !path.startsWith('/')) return refuse('must begin with "/".');
  if (`${path}/`.startsWith(`${RESERVED}/`)) refuse(`is under ${RESERVED}, which is Pushpop's own. Choose another.`);

  const parts = path.replace(/\/$/, '').split('/').slice(1);
  const segments = parts.map(
    (part) =>
      readSegment(part) ?? refuse(`cannot have the part ${show(part)}. Write it like "/signup/:plan" or "/files/*".`),
  );
  if (segments.slice(0, -1).some(({ kind }) => kind === 'wildcard')) refuse('can have a wildcard only at its end.');
  const names = segments.filter(({ kind }) => kind !== 'static').map(({ name }) => name);
  if (new Set(names).size < names.length) refuse('has two parameters of one name. Rename one.');

  const shape = segments.map(({ kind, name }) => ({ static: name, parameter: ':', wildcard: '*' })[kind]).join('/');
  return { path, segments, shape: `/${shape}` };
}
