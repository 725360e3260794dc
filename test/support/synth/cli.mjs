// The parts of SST's command that its components rely on: bundling, and a few calls over JSON-RPC.
import { createCipheriv } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { build } from 'esbuild';

const BUNDLE = {
  bundle: true,
  platform: 'node',
  format: 'esm',
  mainFields: ['module', 'main'],
  logLevel: 'silent',
  banner: {
    js: `import { createRequire as sstCreateRequire } from 'node:module';
      const require = sstCreateRequire(import.meta.url);
      const __filename = import.meta.filename, __dirname = import.meta.dirname;`,
  },
};

/** Bundles the config with SST's globals, which it adds to every file from outside the platform, packages included. */
export async function bundleConfig(app, cli) {
  const { root, work, platform } = cli.paths;
  const quoted = (path) => JSON.stringify(join(platform, path));
  const globals = `import * as aws from '@pulumi/aws'; import * as sst from ${quoted('src/components')};`;
  const addGlobals = ({ path }) =>
    path.startsWith(platform) ? undefined : { contents: globals + readFileSync(path, 'utf8'), loader: 'default' };
  const outfile = join(work, 'config.mjs');
  await build({
    ...BUNDLE,
    outfile,
    stdin: {
      resolveDir: root,
      contents: `import { run } from ${quoted('src/auto/run.ts')}; import config from './sst.config.ts';
        export const program = () => run(config.run);`,
    },
    define: { $app: JSON.stringify(app), $cli: JSON.stringify(cli), $dev: String(cli.dev) },
    inject: [join(platform, 'src/shim/run.js')],
    external: ['@pulumi/*', '@pulumiverse/*', '@aws-sdk/*', 'archiver', 'esbuild', 'glob', 'undici', 'vite'],
    plugins: [{ name: 'globals', setup: ({ onLoad }) => onLoad({ filter: /\.[jt]s$/ }, addGlobals) }],
  });
  return outfile;
}

async function buildFunction(out, { handler, links, encryptionKey, copyFiles, properties }) {
  const exported = extname(handler);
  const entryPoints = [`${handler.slice(0, -exported.length)}.ts`];
  const external = Object.keys(properties?.install ?? {});
  await build({
    ...BUNDLE,
    entryPoints,
    external,
    outfile: join(out, 'bundle.mjs'),
    keepNames: true,
    target: 'es2023',
  });
  // SST installs these beside the bundle.
  for (const name of external) {
    mkdirSync(join(out, 'node_modules'), { recursive: true });
    symlinkSync(
      dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)),
      join(out, 'node_modules', name),
    );
  }
  const cipher = createCipheriv('aes-256-gcm', Buffer.from(encryptionKey, 'base64'), Buffer.alloc(12));
  const sealed = [cipher.update(JSON.stringify(links)), cipher.final(), cipher.getAuthTag()];
  writeFileSync(join(out, 'resource.enc'), Buffer.concat(sealed));
  // SST adds these as it zips.
  for (const { from, to } of copyFiles) cpSync(from, join(out, to), { recursive: true });
  return { out, handler: `bundle${exported}`, errors: [], sourcemaps: [] };
}

/** Resolves to the server's address, and to the functions that it will have been told of. */
export async function serveRpc(work) {
  const targets = {};
  const methods = {
    'Provider.Aws.Bootstrap': () => ({ asset: 'assets', state: 'state' }),
    'Provider.Aws.Appsync': () => ({ http: 'appsync.test', realtime: 'appsync.test' }),
    'Runtime.AddTarget': ({ functionID, links }) => (targets[functionID] = { links }),
    'Runtime.Build': (target) => {
      const directory = join(work, 'artifacts', `${target.functionID}-src`);
      targets[target.functionID] = { links: target.links, directory };
      return buildFunction(directory, target);
    },
  };
  const server = createServer(async (request, response) => {
    const { method, params } = await json(request);
    response.setHeader('connection', 'close');
    try {
      response.end(JSON.stringify({ result: await methods[method](params[0]) }));
    } catch (error) {
      response.end(JSON.stringify({ error: `${method}: ${error.message}` }));
    }
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, targets };
}
