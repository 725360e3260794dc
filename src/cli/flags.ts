// The flags that several commands share, and readers for flags' values.
import { Option } from 'commander';
import { invalid } from '../core/errors.js';
import { lineOfMistake, parseJson } from '../core/json.js';
import { parseMoment } from '../core/moment.js';
import { checkInteger } from '../core/options.js';
import { show } from '../core/text.js';

export const fileFlag = (): Option =>
  new Option('-f, --file <path>', 'a job file, or a folder of them').default('jobs/');

export const envFileFlag = (): Option =>
  new Option(
    '--env-file <path>',
    'read settings from this file, in place of .env and .env.local; can be repeated',
  ).argParser((path, earlier: string[] = []) => [...earlier, path]);

export const previewFlag = (): Option => new Option('--preview', 'send nothing: print each notification, and keep it');

export const limitFlag = (): Option =>
  new Option('--limit <count>', 'how many (default: 50)').argParser(integer('--limit', 1, 1000));

export const cursorFlag = (): Option => new Option('--cursor <cursor>', 'the page after the one that printed this');

/** Reads a whole number from `min` to `max`. */
export function integer(name: string, min: number, max: number): (text: string) => number {
  return (text) => checkInteger(name, /^\d+$/.test(text) ? Number(text) : text, min, max);
}

/** Reads JSON. The value is boxed, since commander takes `null` for no value. */
export function json(name: string): (text: string) => { value: unknown } {
  return (text) => {
    try {
      return { value: parseJson(text) };
    } catch {
      const where = text.trim().includes('\n') ? ` at line ${lineOfMistake(text)}` : '';
      throw invalid(
        `${name} ${show(text)} is not JSON${where}. Quote it for the shell, like '{"name":"Ada"}' or '"text"'.`,
      );
    }
  };
}

/** Reads an ISO 8601 date or time. One with no offset is in UTC. */
export function moment(name: string): (text: string) => Date {
  return (text) => {
    const [, day, time = '00:00', offset = 'Z'] = /^([\d-]+)(?:[T ]([\d:.]+)(.+)?)?$/.exec(text) ?? [];
    try {
      return parseMoment(name, `${day}T${time}${offset}`);
    } catch {
      throw invalid(`${name} ${show(text)} is not a time. Write it like 2027-01-04T09:00:00Z.`);
    }
  };
}

/** The same, as the JSON API takes it. */
export function isoTime(name: string): (text: string) => string {
  return (text) => moment(name)(text).toISOString();
}
