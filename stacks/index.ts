// pushpop/sst. SST bundles this into the app's config, so nothing here may load a sibling by path.
import { warnOfFreePlan } from './account.js';
import type { PushpopArgs, PushpopNodes } from './args.js';
import { createDatabase } from './database.js';
import { createEmail } from './email.js';
import { createEmailResults } from './email-results.js';
import { createFunctions } from './functions.js';
import { addRoutes, createGateway } from './gateway.js';
import { defineLink } from './link.js';
import { monitor } from './monitoring.js';
import { Scope } from './names.js';
import { readOptions } from './options.js';
import { createQueue, readQueue } from './queue.js';
import { createScheduler, createSweep, keepActive } from './scheduler.js';
import { createSettings, refuseLaptop } from './settings.js';

export type { PushpopArgs, PushpopNodes };

type LinkDefinition = ReturnType<sst.Linkable<Record<string, unknown>>['getSSTLink']>;

const TYPE = 'pushpop:index:Pushpop';
// SST then refuses anything else in the app that would be linked under the same name.
sst.Linkable.wrappedResources.add(TYPE);

/**
 * A whole deployment: the functions that run the jobs, their HTTP API, schedules and alarms, and a database if none is
 * given. A function or site that links it can push with the `client` of `pushpop/aws`.
 *
 * ```ts
 * const { Pushpop } = await import('pushpop/sst');
 * const jobs = new Pushpop('Jobs', { email: { from: 'reports@example.com' } });
 * new sst.aws.Nextjs('Web', { link: [jobs], vpc: jobs.nodes.vpc });
 * ```
 */
export class Pushpop extends $util.ComponentResource {
  /** The address of the webhooks and the dashboard. */
  readonly url: $util.Output<string>;
  /** The `PUSHPOP_TOKEN` of this stage, as a secret. It is made up, unless a secret of that name is set. */
  readonly token: $util.Output<string>;
  /** The DNS records that verify the sender's domain, if this stage creates such an identity. */
  readonly dkimRecords: $util.Output<string> | undefined;
  readonly nodes: PushpopNodes;
  private readonly link: LinkDefinition;

  constructor(name: string, args: PushpopArgs = {}, opts?: $util.ComponentResourceOptions) {
    const options = readOptions(name, args);
    super(TYPE, name, {}, opts);
    const scope = new Scope(this, name, options);
    if (!$dev) refuseLaptop(scope);

    const database = createDatabase(scope);
    if (!$dev) warnOfFreePlan(scope);
    const scheduler = createScheduler(scope);
    const queue = createQueue(scope);
    const gateway = createGateway(scope);
    this.link = defineLink(scope, database, scheduler, queue, gateway.url);
    const email = createEmail(scope);
    const results = createEmailResults(scope, queue);
    const settings = createSettings(scope, { PUSHPOP_PUBLIC_URL: gateway.url, ...results });
    // To Pulumi, whatever uses this.urn waits for every child. The children link a bare copy, or would wait for each other.
    const urn = $util.output(new Promise<string>((resolve) => this.urn.apply(resolve)));
    const pushpop = { urn, getSSTLink: () => this.link };
    const functions = createFunctions(scope, { pushpop, settings: settings.link, vpc: database.vpc, email, queue });
    createSweep(scope, scheduler, functions);
    if (database.vpc) keepActive(scope, scheduler, functions);
    addRoutes(scope, gateway, functions.api);
    readQueue(scope, queue, functions.api);
    // A dev stage is silent whenever `sst dev` is not running.
    if (!$dev) monitor(scope, functions, gateway);

    const { migrate, tick, consumer, api } = functions;
    this.nodes = { vpc: database.vpc, database: database.created, migrate, tick, consumer, api, gateway };
    this.url = gateway.url;
    this.token = settings.token;
    this.dkimRecords = email.dkimRecords;
    this.registerOutputs();
  }

  /** SST calls this for whatever links the component. */
  getSSTLink(): LinkDefinition {
    return this.link;
  }
}
