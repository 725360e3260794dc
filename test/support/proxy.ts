import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A TCP proxy on 127.0.0.1 in front of the Postgres at `target`, until the test ends. Connect to its `url`. */
export async function startProxy(target: string) {
  let destination = new URL(target);
  const links = new Set<{ client: Socket; dead: boolean }>();
  let mode: 'pass' | 'silent' | 'refuse' = 'pass';
  let fatal: RegExp | undefined;

  const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
    proxy.connections++;
    client.on('error', () => {});
    if (mode === 'refuse') return void client.resetAndDestroy();
    const { hostname, port } = destination;
    const upstream = connect({ host: hostname, port: Number(port || 5432), noDelay: true }).on('error', () => {});
    const link = { client, dead: mode === 'silent' };
    proxy.peak = Math.max(proxy.peak, links.add(link).size);
    const relay = (to: Socket) => (data: Buffer) => {
      proxy.bytes += data.length;
      if (!link.dead) to.write(data);
    };
    const leave = () => links.delete(link) && upstream.end();
    let sent = '';
    let doomed = false;
    const watch = (data: Buffer) => {
      if (!fatal) return;
      sent = (sent + data.toString('latin1')).slice(-1_000_000);
      if (!fatal.test(sent)) return;
      [doomed, fatal] = [true, undefined];
    };
    const answer = (data: Buffer) => {
      if (!doomed) return relay(client)(data);
      // The server is ready again, and in no transaction.
      if (!data.toString('latin1').endsWith('Z\0\0\0\x05I')) return;
      proxy.lostAnswers++;
      client.resetAndDestroy();
    };
    client.on('data', watch).on('data', relay(upstream)).on('end', leave).on('close', leave);
    upstream.on('data', answer).on('close', () => link.dead || client.end());
    onClose.push(client, upstream);
  });
  const onClose: Socket[] = [];
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of onClose) socket.destroy();
  });

  const url = new URL(target);
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const proxy = {
    url: url.href,
    port: Number(url.port),
    /** Totals so far: connections tried, and bytes in both directions. */
    connections: 0,
    bytes: 0,
    lostAnswers: 0,
    /** The most connections that were open at once. */
    peak: 0,
    /** Those that the client has not closed. */
    get open() {
      return links.size;
    },
    /** Resets every open connection. */
    cut() {
      for (const { client } of links) client.resetAndDestroy();
    },
    /** Closes every open connection with a bare FIN: no word from Postgres or from TLS. */
    hangUp() {
      for (const link of links) {
        link.dead = true;
        link.client.end();
      }
    },
    /** Open connections, and new ones until `restore`, never carry a byte again. Neither end is told. */
    silence() {
      mode = 'silent';
      for (const link of links) link.dead = true;
    },
    /** Once what a connection sends from now on matches, the server acts on it, and the client gets a reset for an answer. */
    loseAnswerTo(pattern: RegExp) {
      fatal = pattern;
    },
    /** Resets each new connection until `restore`. */
    refuse() {
      mode = 'refuse';
    },
    /** New connections go to the server at `other`, as after a change in DNS. Open ones stay where they are. */
    leadTo(other: string) {
      destination = new URL(other);
    },
    restore() {
      mode = 'pass';
    },
  };
  return proxy;
}
