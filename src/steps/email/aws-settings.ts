// Whether the AWS SDK has a region and a source of credentials. It is only asked to read its files, since fetching the
// credentials would go to the network.

import { loadCommonJs } from '../../core/commonjs.js';
import { setting } from '../../core/setting.js';
import type { Lack } from '../../jobs/step.js';

const SOURCES = [
  'aws_access_key_id',
  'role_arn',
  'credential_process',
  'sso_session',
  'sso_start_url',
  'login_session',
];

export async function awsLacks(): Promise<Lack[]> {
  const { parseKnownFiles } = await loadCommonJs(() => import('./ses-sdk.js'));
  const named = setting('AWS_PROFILE');
  const profile = (await parseKnownFiles({ ignoreCache: true }))[named ?? 'default'] ?? {};
  const hasRegion = setting('AWS_REGION') || profile.region;
  const hasCredentials =
    // The SDK ignores these two when a profile is named.
    (!named && setting('AWS_ACCESS_KEY_ID') && setting('AWS_SECRET_ACCESS_KEY')) ||
    SOURCES.some((name) => profile[name]) ||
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
