// What lets SES's events find their send: a configuration set that publishes them, and a tag. Neither displaces the user's own.
import { setting } from '../../core/setting.js';
import { TAG } from '../../sends/records.js';
import { ROUTES, SILENCES, type Silence } from '../../sends/silence.js';
import type { Draft } from './options.js';

const header = ({ headers }: Draft, name: string): string | undefined =>
  Object.entries(headers).find(([given]) => given.toLowerCase() === name)?.[1];

/** The set to name in the request. With none, SES takes the one in a header, or else the identity's default. */
export function setToName(draft: Draft): string | undefined {
  return (
    draft.configurationSet ?? (header(draft, 'x-ses-configuration-set') ? undefined : setting('SES_CONFIGURATION_SET'))
  );
}

/** Tags in the request replace those in a header, so the header's go into the request too. */
export function tagsOf(draft: Draft, id: string): { Name: string; Value: string }[] {
  const own = (header(draft, 'x-ses-message-tags') ?? '').split(',').filter((pair) => pair.trim() !== '');
  const tags = own.map((pair) => pair.split('=').map((part) => part.trim())).filter(([name]) => name !== TAG);
  return [...tags, [TAG, id]].map(([Name = '', Value = '']) => ({ Name, Value }));
}

/** Only the component knows which sets report to Pushpop. Where it has not said, any may. */
export function sesSilence(draft: Draft | undefined): Silence | undefined {
  const reporting = setting('SES_REPORTING_SETS')?.split(/\s*,\s*/);
  const set = draft ? (setToName(draft) ?? header(draft, 'x-ses-configuration-set')) : setting('SES_CONFIGURATION_SET');
  return !reporting || reporting.includes(set ?? '') ? undefined : 'set';
}

export function sesNoResults(draft: Draft | undefined): string | undefined {
  if (sesSilence(draft)) return SILENCES.set;
  const named = draft?.configurationSet ?? setting('SES_CONFIGURATION_SET', 'SES_REPORTING_SETS');
  return named ? undefined : `no configuration set is named here. ${ROUTES.ses}`;
}
