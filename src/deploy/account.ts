// Two questions to AWS that Pulumi's provider cannot ask. Each gives undefined if it is refused or not answered.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as FreeTier from '@aws-sdk/client-freetier';
import type * as Lambda from '@aws-sdk/client-lambda';
import { packageFolder } from './package.js';

/** SST leaves imports of the AWS SDK out of its bundle of the config, which under pnpm cannot find Pushpop's packages. */
const load = <Sdk>(name: string): Sdk => createRequire(join(packageFolder(), 'package.json'))(name);

const patience = () => ({ abortSignal: AbortSignal.timeout(10_000) });

/** SST passes on the credentials that it deploys with, which may come from a profile or a role named in the config. */
function clientOptions(region: string) {
  const { SST_AWS_ACCESS_KEY_ID: accessKeyId, SST_AWS_SECRET_ACCESS_KEY: secretAccessKey } = process.env;
  const sessionToken = process.env.SST_AWS_SESSION_TOKEN || undefined;
  return {
    region,
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
  };
}

/** How many functions the account can run at once in `region`, less what is reserved for particular ones. */
export function concurrencyQuota(region: string): Promise<number | undefined> {
  const { LambdaClient, GetAccountSettingsCommand } = load<typeof Lambda>('@aws-sdk/client-lambda');
  const client = new LambdaClient(clientOptions(region));
  return client
    .send(new GetAccountSettingsCommand(), patience())
    .then(({ AccountLimit }) => AccountLimit?.UnreservedConcurrentExecutions ?? AccountLimit?.ConcurrentExecutions)
    .catch(() => undefined)
    .finally(() => client.destroy());
}

export async function onFreePlan(region: string): Promise<boolean | undefined> {
  // The plan exists only in AWS's main partition.
  if (/^(cn|us-gov|us-iso|eusc)/.test(region)) return false;
  const { FreeTierClient, GetAccountPlanStateCommand } = load<typeof FreeTier>('@aws-sdk/client-freetier');
  const client = new FreeTierClient(clientOptions('us-east-1'));
  return (
    client
      .send(new GetAccountPlanStateCommand(), patience())
      .then(({ accountPlanType }) => accountPlanType && accountPlanType === 'FREE')
      // An account that is older than the plans has none.
      .catch(({ name }: Error) => (name === 'ResourceNotFoundException' ? false : undefined))
      .finally(() => client.destroy())
  );
}
