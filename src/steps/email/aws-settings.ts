// Whether the AWS SDK has a region and a source of credentials. The SDK is not asked, since it would go to the network.
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Lack } from '../../jobs/step.js';
import { setting } from '../provider.js';

const SOURCES = [
  'aws_access_key_id',
  'role_arn',
  'credential_process',
  'sso_session',
  'sso_start_url',
  'login_session',
];

/** The names that have a value in one of these sections of a shared file. */
function namesIn(variable: string, file: string, sections: string[]): string[] {
  let text: string;
  try {
    text = readFileSync(
      (setting(variable) ?? `~/.aws/${file}`).replace(/^~\//, () => join(homedir(), '/')),
      'utf8',
    );
  } catch {
    return [];
  }
  return text
    .split(/^\s*\[/m)
    .filter((part) => sections.includes(part.split(']', 1).join().replace(/["']/g, '').trim().replace(/\s+/, ' ')))
    .flatMap((part) => part.match(/(?<=^[ \t]*)\w+(?=[ \t]*=[ \t]*\S)/gm) ?? []);
}

export function awsLacks(): Lack[] {
  const named = setting('AWS_PROFILE');
  const profile = named ?? 'default';
  const names = [
    ...namesIn('AWS_CONFIG_FILE', 'config', [`profile ${profile}`, ...(profile === 'default' ? [profile] : [])]),
    ...namesIn('AWS_SHARED_CREDENTIALS_FILE', 'credentials', [profile]),
  ];
  const hasRegion = setting('AWS_REGION') || names.includes('region');
  const hasCredentials =
    // The SDK ignores these two when a profile is named.
    (!named && setting('AWS_ACCESS_KEY_ID') && setting('AWS_SECRET_ACCESS_KEY')) ||
    SOURCES.some((name) => names.includes(name)) ||
    setting(
      'AWS_WEB_IDENTITY_TOKEN_FILE',
      'AWS_CONTAINER_CREDENTIALS_RELATIVE_URI',
      'AWS_CONTAINER_CREDENTIALS_FULL_URI',
    );

  const lacks: Lack[] = [];
  if (!hasRegion) lacks.push({ setting: 'AWS_REGION', remedy: 'Set it, or give the AWS profile a region.' });
  if (!hasCredentials) {
    const remedy = named
      ? 'Run "aws configure" for that profile, or unset AWS_PROFILE.'
      : "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE. An EC2 instance's role works too, but is not looked for.";
    lacks.push({ setting: named ? 'credentials for AWS_PROFILE' : 'AWS credentials', remedy });
  }
  return lacks;
}
