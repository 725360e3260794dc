// What the deploy left in the account, and what its roles may do.
import { ACCOUNT } from '../support/synth/aws.mjs';
import type { Graph } from '../support/synth.js';

/** An error as an AWS API gives it. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    override readonly name: string,
    message: string,
  ) {
    super(message);
  }
}

const list = (value) => [value ?? []].flat();

export function matches(patterns: string | string[], value: string): boolean {
  const source = (pattern: string) => pattern.replace(/[.+^${}()|[\]\\]/g, '\\$&').replace(/\*/g, '.*');
  return list(patterns).some((pattern) => new RegExp(`^${source(pattern).replace(/\?/g, '.')}$`).test(value));
}

function holds(condition: object = {}, context: Record<string, string>): boolean {
  return Object.entries(condition).every(([test, keys]) => {
    if (!/^(String|Arn)(Equals|Like)$/.test(test)) throw new Error(`the test cloud cannot evaluate ${test}`);
    return Object.entries<string[]>(keys).every(
      ([key, values]) =>
        key in context &&
        (test === 'StringEquals' ? list(values).includes(context[key]) : matches(values, context[key])),
    );
  });
}

function allowedBy(policies: string[], action: string, context, covers: (statement) => boolean): boolean {
  const effects = policies
    .flatMap((policy) => list(JSON.parse(policy).Statement))
    .filter((each) => matches(each.Action, action) && covers(each) && holds(each.Condition, context))
    .map(({ Effect }) => Effect);
  return effects.includes('Allow') && !effects.includes('Deny');
}

export class Account {
  constructor(public graph: Graph) {}

  /** The attributes of each resource of a type, such as `iam/role`. */
  all(type: string) {
    return this.graph.resources
      .filter((resource) => resource.type.startsWith(`aws:${type}:`))
      .map(({ outputs }) => outputs);
  }

  authorize(roleArn: string, action: string, resource: string, context: Record<string, string> = {}): void {
    const role = this.#role(roleArn);
    const attached = this.all('iam/rolePolicy').filter((each) => [role?.id, role?.name].includes(each.role));
    const policies = [...list(role?.inlinePolicies), ...attached].flatMap(({ policy }) => policy ?? []);
    if (allowedBy(policies, action, context, ({ Resource }) => matches(Resource, resource))) return;
    throw new Refusal(403, 'AccessDeniedException', `${roleArn} may not perform ${action} on ${resource}`);
  }

  trusts(roleArn: string, service: string, sourceArn: string): boolean {
    const context = { 'aws:SourceAccount': ACCOUNT, 'aws:SourceArn': sourceArn };
    const policy = list(this.#role(roleArn)?.assumeRolePolicy);
    return allowedBy(policy, 'sts:AssumeRole', context, ({ Principal }) => list(Principal?.Service).includes(service));
  }

  /** Whether one of a resource's own policies lets a service do this. */
  admits(attached: { policy: string }[], service: string, action: string, resource: string, context: object): boolean {
    const covers = ({ Principal, Resource }) =>
      list(Principal?.Service).includes(service) && matches(Resource, resource);
    return allowedBy(
      attached.map(({ policy }) => policy),
      action,
      context,
      covers,
    );
  }

  #role(arn: string) {
    return this.all('iam/role').find((role) => role.arn === arn);
  }
}
