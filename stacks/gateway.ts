import { api } from './functions.js';
import { options } from './options.js';

export const gateway = new sst.aws.ApiGatewayV2('Gateway', {
  accessLog: { retention: options.logRetention },
  // SST's default would let any site's scripts read the answers.
  cors: false,
  transform: {
    stage: {
      defaultRouteSettings: {
        throttlingRateLimit: options.throttle.rate,
        throttlingBurstLimit: options.throttle.burst,
      },
    },
  },
});

gateway.route('$default', api.arn);
