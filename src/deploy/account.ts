// Two questions to AWS that Pulumi's provider cannot ask. Each gives undefined if it is refused or not answered.
import { FreeTierClient, GetAccountPlanStateCommand } from '@aws-sdk/client-freetier';
import { GetAccountSettingsCommand, LambdaClient } from '@aws-sdk/client-lambda';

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
