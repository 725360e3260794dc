/// <reference path="./.sst/platform/config.d.ts" />

// Your choices are in stacks/config.ts. The region is that of your AWS profile, or AWS_REGION.
export default $config({
  app({ stage }) {
    const production = stage === 'production';
    return { name: 'pushpop', home: 'aws', protect: production, removal: production ? 'retain' : 'remove' };
  },
  async run() {
    const { outputs } = await import('./stacks/index.js');
    return outputs;
  },
});
