import { createHash } from 'node:crypto';

export const production = $app.stage === 'production';
export const deployment = `${$app.name}-${$app.stage}`;

/**
 * A name that is known before its resource exists, which lets the functions refer to each other. It suits Lambda,
 * Scheduler and RDS alike. Where the app and the stage have to be cut or changed, a hash keeps it unique.
 */
export function physicalName(part: string): string {
  const safe = deployment.replace(/[^a-z0-9]+/g, '-').replace(/^[^a-z]+|-$/g, '');
  if (safe === deployment && safe.length <= 48) return `${safe}-${part}`;
  const hash = createHash('sha256').update(deployment).digest('hex').slice(0, 8);
  return `${safe.slice(0, 39).replace(/-$/, '') || 'app'}-${hash}-${part}`;
}

export const region = aws.getRegionOutput().region;
export const account = aws.getCallerIdentityOutput().accountId;
const partition = aws.getPartitionOutput().partition;

export function arnOf(service: string, resource: string): $util.Output<string> {
  return $interpolate`arn:${partition}:${service}:${region}:${account}:${resource}`;
}

export function functionArn(part: string): $util.Output<string> {
  return arnOf('lambda', `function:${physicalName(part)}`);
}
