import { HOOKS, LINKS } from '../src/sends/public-url.js';
import type { Scope } from './names.js';

/** SST puts a route at the top, named after its API, and takes no options for it. A second `$default` would be refused. */
function adoptRoute({ name: component }: Scope): void {
  $util.runtime.registerStackTransformation(({ type, name, props, opts }) => {
    if (type !== 'sst:aws:ApiGatewayV2LambdaRoute' || !name.startsWith(`${component}GatewayRoute`)) return undefined;
    return { props, opts: { ...opts, aliases: [{ name: name.slice(component.length) }] } };
  });
}

export function createGateway(scope: Scope): sst.aws.ApiGatewayV2 {
  const { domain, logRetention = '1 month', throttle, transform } = scope.options;
  const defaults: sst.aws.ApiGatewayV2Args = {
    domain,
    accessLog: { retention: logRetention },
    // SST's default would let any site's scripts read the answers.
    cors: false,
    transform: {
      stage: { defaultRouteSettings: { throttlingRateLimit: throttle.rate, throttlingBurstLimit: throttle.burst } },
    },
  };
  const [name, args, options] = scope.child('Gateway', defaults, {}, transform?.gateway);
  // For `false`, SST sends an empty configuration, and with any at all the gateway drops a webhook's own CORS headers.
  if (args.cors === false) args.transform = { api: { corsConfiguration: undefined }, ...args.transform };
  return new sst.aws.ApiGatewayV2(name, args, options);
}

/** The gateway throttles each route by itself. So a campaign's callbacks and clicks, on their own two, crowd out no webhook. */
export function addRoutes(scope: Scope, gateway: sst.aws.ApiGatewayV2, api: sst.aws.Function): void {
  if (scope.options.adopt) adoptRoute(scope);
  for (const route of ['$default', `ANY ${HOOKS}/{proxy+}`, `ANY ${LINKS}/{proxy+}`]) gateway.route(route, api.arn);
}
