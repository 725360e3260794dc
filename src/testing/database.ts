import { randomBytes } from 'node:crypto';
import { openPool } from '../postgres/driver/pool.js';

/** Makes an empty database on the server at `serverUrl`, or else on the working directory's embedded one. */
export async function throwawayDatabase(
  serverUrl: string | undefined,
): Promise<{ url: string; drop(): Promise<void> }> {
  const server = serverUrl
    ? { url: serverUrl, close: async () => {} }
    : await (await import('../local/embedded.js')).openEmbedded('.pushpop');
  const name = `pushpop_test_${randomBytes(8).toString('hex')}`;
  const administer = async (statement: string): Promise<void> => {
    const sql = openPool(server.url, { max: 1 });
    await sql.unsafe(statement).finally(() => sql.end({ timeout: 5 }));
  };

  try {
    await administer(`create database ${name}`);
  } catch (error) {
    await server.close();
    throw error;
  }
  return {
    url: Object.assign(new URL(server.url), { pathname: `/${name}` }).href,
    drop: () => administer(`drop database if exists ${name} with (force)`).finally(() => server.close()),
  };
}
