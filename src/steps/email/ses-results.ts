// What lets SES's events find their send: a configuration set that publishes them, and a tag. Neither displaces the user's own.
import { setting } from '../../core/setting.js';
import { TAG } from '../../sends/records.js';
import { ROUTES, SILENCES, type Silence } from '../../sends/silence.js';
import type { Draft } from './options.js';

const header = ({ headers }: Draft, name: string): string | undefined =>
  Object.entries(headers).find(([given]) => given.toLowerCase() === name)?.[1];

const domainOf = (sender: string): string | undefined => /@([^@>\s]+)>?$/.exec(sender)?.[1]?.toLowerCase();

/** The component has made sure only that its own sender's domain has no default set. Another may have one. */
function usualSet({ from }: Partial<Draft> = {}): string | undefined {
  const unchecked =
    from && setting('SES_REPORTING_SETS') && domainOf(from.address) !== domainOf(setting('EMAIL_FROM') ?? '');
  return unchecked ? undefined : setting('SES_CONFIGURATION_SET');
}

/** The set to name in the request. With none, SES takes the one in a header, or else the identity's default. */
export function setToName(draft: Draft): string | undefined {
  return draft.configurationSet ?? (header(draft, 'x-ses-configuration-set') ? undefined : usualSet(draft));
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
  const set = draft ? (setToName(draft) ?? header(draft, 'x-ses-configuration-set')) : usualSet();
  return !reporting || reporting.includes(set ?? '') ? undefined : 'set';
}

export function sesNoResults(draft: Draft | undefined): string | undefined {
  if (sesSilence(draft)) return SILENCES.set;
  const named = draft?.configurationSet ?? setting('SES_CONFIGURATION_SET', 'SES_REPORTING_SETS');
  return named ? undefined : `no configuration set is named here. ${ROUTES.ses}`;
}
