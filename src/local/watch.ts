// `jobs:run --watch`: this process runs no job. It starts its own command again as a child, for each version of the code.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { changes } from './changes.js';
import { log } from './console.js';
import { type Database, openEmbeddedDatabase } from './database.js';
import { inheritedEnv } from './env.js';
import { type Report, type Turn, WATCHED } from './watched.js';

interface Child {
  process: ChildProcess;
  ended: Promise<unknown>;
}

class Watcher {
  readonly #children = new Set<Child>();
  /** The newest child, until it is given its turn. */
  #next: Child | undefined;
  #running: Child | undefined;
  #turn: Turn = { first: true, port: 0 };
  #embedded: Database | undefined;
  #handovers: Promise<void> = Promise.resolve();

  constructor(readonly signal: AbortSignal) {}

  /** Loads the files in a new child. The running one is stopped only once that has succeeded. */
  reload(): void {
    if (this.#next || this.#running) log.info('a file changed: reloading.');
    this.#next?.process.kill('SIGKILL');
    const [, script = '', ...args] = process.argv;
    const forked = fork(script, args, { env: { ...inheritedEnv(), [WATCHED]: '1' } });
    const ended = once(forked, 'exit').catch((error: Error) => log.error(`cannot start the host: ${error.message}`));
    const child = { process: forked, ended };
    this.#children.add(child);
    this.#next = child;
    void ended.then(() => this.#onEnd(child));
    forked.on('message', (report: Report) => {
      if (report?.pushpop === 'ready') this.#turn = { first: false, port: report.port };
      if (report?.pushpop === 'loaded')
        this.#handovers = this.#handovers.then(() => this.#handOver(child, report.embedded));
    });
  }

  async #handOver(child: Child, embedded: boolean): Promise<void> {
    const wanted = (): boolean => child === this.#next && !this.signal.aborted;
    // This share keeps the server up between two children. If it cannot start, the child says why.
    if (embedded && wanted()) this.#embedded ??= await openEmbeddedDatabase().catch(() => undefined);
    if (!wanted()) return;
    const old = this.#running;
    this.#running = undefined;
    if (old) await stop(old);
    if (!wanted()) return;
    [this.#running, this.#next] = [child, undefined];
    child.process.send(this.#turn, () => {});
  }

  #onEnd(child: Child): void {
    this.#children.delete(child);
    if (child === this.#next) this.#next = undefined;
    else if (child === this.#running) this.#running = undefined;
    else return;
    if (this.signal.aborted || this.#next) return;
    log.warn(
      `${this.#running ? 'the earlier code is still running' : 'nothing is running'}. Save a file to try again.`,
    );
  }

  kill(): void {
    for (const child of this.#children) child.process.kill('SIGKILL');
  }

  async close(): Promise<void> {
    this.#next?.process.kill('SIGKILL');
    await Promise.all([...this.#children].map(stop));
    await this.#handovers;
    await this.#embedded?.close();
  }
}

// Not a signal: after a Ctrl-C, which the terminal gives to the child too, that would count as a second one.
function stop(child: Child): Promise<unknown> {
  if (child.process.connected) child.process.disconnect();
  return child.ended;
}

/** Keeps a host running on the newest code at `path` that loads, until `signal` fires. */
export async function watch(path: string, signal: AbortSignal): Promise<void> {
  const watcher = new Watcher(signal);
  process.once('exit', () => watcher.kill());
  try {
    for await (const _ of changes(path, signal)) watcher.reload();
  } finally {
    await watcher.close();
  }
}
