// Runs the real `sst` command, with no AWS account and nothing to reach but loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { within } from '../../../src/core/timers.js';
import { withLock } from '../../../src/local/embedded/claims.js';
import { root as repository } from '../process.js';
import { REGION } from './aws.mjs';
import { type AccountFacts, startHome } from './home.js';

const LONGEST = 9 * 60_000;
const LONGEST_START = 60_000;
const binary = `${repository}node_modules/sst-${process.platform}-${process.arch}/bin/sst`;

function environment(work: string, home: string) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(AWS_|SST_|PULUMI_|VITEST|NODE_ENV|npm_(package|lifecycle|config_local_prefix))|_proxy$/i.test(name),
  );
  return {
    ...Object.fromEntries(inherited),
    XDG_CONFIG_HOME: work,
    NO_BUN: '1',
    NO_COLOR: '1',
    SST_TELEMETRY_DISABLED: '1',
    SST_SKIP_DEPENDENCY_CHECK: '1',
    SST_SKIP_APPSYNC: '1',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_ACCESS_KEY_ID: 'dummy',
    AWS_SECRET_ACCESS_KEY: 'dummy',
    AWS_CONFIG_FILE: join(work, 'none'),
    AWS_SHARED_CREDENTIALS_FILE: join(work, 'none'),
    AWS_REGION: REGION,
    AWS_ENDPOINT_URL: home,
    // These outrank a project's own AWS_ENDPOINT_URL.
    AWS_ENDPOINT_URL_LAMBDA: home,
    AWS_ENDPOINT_URL_FREETIER: home,
    AWS_ENDPOINT_URL_S3: home,
    AWS_ENDPOINT_URL_SSM: home,
    AWS_ENDPOINT_URL_APPSYNC: home,
    HTTP_PROXY: home,
    HTTPS_PROXY: home,
    NO_PROXY: '127.0.0.1,localhost,0.0.0.0',
    npm_config_cache: `${repository}.sst/npm`,
    npm_config_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  };
}

/** SST's own log of the last command in a project. */
export function sstLog(root: string): string {
  const file = join(root, '.sst/log/sst.log');
  return existsSync(file) ? readFileSync(file, 'utf8') : '';
}

/**
 * `sst dev` starts its screen and its deployer side by side. When the screen asks for the first deploy before the deployer
 * is listening, the request is lost and the command waits for ever. Its log shows that, and the request is then repeated.
 */
async function repeatLostRequest(root: string): Promise<void> {
  const log = sstLog(root);
  const [, at] = /^time=(\S+) .*"deploy requested"/m.exec(log) ?? [];
  if (!at || Date.now() - Date.parse(at) < 1000 || log.includes('msg=deploying')) return;
  console.warn('sst dev has lost its own request for a deploy, and is asked again.');
  const [, port] = /"server port assigned" port=(\d+)/.exec(log);
  await fetch(`http://127.0.0.1:${port}/api/deploy`, { method: 'POST' });
}

/** Resolves when the command has ended. `sst dev` would run for ever, so it is stopped once the engine has a result. */
export async function runSst(
  root: string,
  work: string,
  args: string[],
  env: Record<string, string>,
  account: AccountFacts,
) {
  mkdirSync(join(work, 'sst/bin'), { recursive: true });
  const engine = `#!/bin/sh\nexec "${process.execPath}" "${repository}test/support/synth/engine.mjs" "$@"\n`;
  writeFileSync(join(work, 'sst/bin/pulumi'), engine, { mode: 0o755 });
  const home = await startHome(account);
  let output = '';

  async function start() {
    const child = spawn(binary, args, {
      cwd: root,
      env: { ...environment(work, home.url), ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: LONGEST,
      killSignal: 'SIGKILL',
    });
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
    const exited = once(child, 'exit');
    const begun = Promise.race([home.locked, exited]);
    for (const giveUpAt = performance.now() + LONGEST_START; performance.now() < giveUpAt; ) {
      if (await within(500, begun)) return { child, exited };
      if (args[0] === 'dev') await repeatLostRequest(root);
    }
    child.kill('SIGKILL');
    await exited;
    home.close();
    throw new Error(`sst ${args.join(' ')} never began its deploy:\n${output}\n${sstLog(root)}`);
  }

  // SST looks for a free port and only later listens on it, so commands start one at a time.
  const { child, exited } = await withLock(join(tmpdir(), `pushpop-sst-${userInfo().uid}.lock`), start);
  const watch = setInterval(() => {
    if (args[0] === 'dev' && !child.killed && existsSync(join(work, 'result.json'))) child.kill('SIGINT');
  }, 100);
  const [code] = await exited;
  clearInterval(watch);
  home.close();
  return { ok: code === 0 || args[0] === 'dev', output, refused: home.refused };
}
