// Evaluates the working directory's sst.config.ts, and writes its graph to graph.json in the folder it is given.
import { readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transform } from 'esbuild';
import { attributes, LOOKUPS, REGION } from './aws.mjs';
import { bundleConfig, serveRpc } from './cli.mjs';

const { work, stage, dev, deployed } = JSON.parse(process.argv[2]);
const platform = realpathSync(new URL('../../../.sst/platform', import.meta.url));
// The bundled config and this file must share one copy of Pulumi.
symlinkSync(join(platform, 'node_modules'), join(work, 'node_modules'), 'junction');
const pulumi = createRequire(join(work, 'config.mjs'))('@pulumi/pulumi');

process.on('uncaughtException', (error) => {
  console.error(error.message);
  process.exit(1);
});

async function readApp() {
  const { code } = await transform(readFileSync('sst.config.ts', 'utf8'), { loader: 'ts' });
  const source = encodeURIComponent(`const $config = (config) => config;\n${code}`);
  const { default: config } = await import(`data:text/javascript,${source}`);
  return { ...(await config.app({ stage })), stage };
}

/** Unwraps secrets. */
function reveal(value) {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(reveal);
  if (pulumi.runtime.isRpcSecret(value)) return reveal(value.value);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, reveal(each)]));
}

const app = await readApp();
const resources = [];
const requests = new Map();
await pulumi.runtime.setMocks(
  {
    newResource({ type, name, inputs: wrapped, custom }) {
      const inputs = reveal(wrapped);
      const computed = custom ? { id: `${name}-id`, ...attributes(type, name, inputs) } : {};
      resources.push({ type, name, inputs, outputs: { ...inputs, ...computed }, ...requests.get(`${type} ${name}`) });
      return { id: computed.id, state: { ...wrapped, ...computed } };
    },
    call: ({ token, inputs }) => LOOKUPS[token.split(':').at(-1)](reveal(inputs)),
  },
  app.name,
  stage,
);

// The mocks are not told of a resource's options.
const monitor = pulumi.runtime.getMonitor();
const register = monitor.registerResource.bind(monitor);
monitor.registerResource = (request, callback) => {
  requests.set(`${request.getType()} ${request.getName()}`, {
    dependsOn: request.getDependenciesList().map((urn) => urn.split('::').at(-1)),
    retained: request.getRetainondelete(),
  });
  return register(request, callback);
};

const { url, targets } = await serveRpc(work);
Object.assign(process.env, { SST_SERVER: url, SST_AWS_REGION: REGION });

function describeFunction([key, target]) {
  const outputsOf = (name) => resources.find((resource) => resource.name === name).outputs;
  const { name, arn, handler, timeout, environment } = outputsOf(`${key}Function`);
  const statements = outputsOf(`${key}Role`).inlinePolicies.flatMap(({ policy }) => JSON.parse(policy).Statement);
  const described = { name, arn, handler, timeoutSeconds: timeout, environment: environment.variables, statements };
  return [key, { ...described, ...target }];
}

const paths = { home: work, root: process.cwd(), work, platform };
const bundle = await bundleConfig(app, { command: 'deploy', dev, paths, state: { version: deployed } });
const { program } = await import(pathToFileURL(bundle));
let outputs;
await pulumi.runtime.runInPulumiStack(async () => {
  pulumi.output(await program()).apply((values) => (outputs = values));
});

// Components go on making resources after the program has returned.
process.once('beforeExit', () => {
  const functions = Object.fromEntries(Object.entries(targets).map(describeFunction));
  writeFileSync(join(work, 'graph.json'), JSON.stringify({ resources, outputs, functions }));
});
