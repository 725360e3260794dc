import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import postgres, { type Options, type Sql } from 'postgres';
import { codeOf, PushpopError, reasonOf } from '../../core/errors.js';
import { keepSecret } from '../../core/secrets.js';
import { connectionRemedy } from './faults.js';
import { choosesTls, forDriver, tlsWithCa } from './url.js';

export type Pool = Sql;
export type PoolOptions = Options<Record<string, never>>;

const EXAMPLE = 'postgres://user:password@host:5432/database';

/** Makes a pool, which connects on first use. Settings in the URL's query win over `options`, but not over authorities. */
export function openPool(url: string, options: PoolOptions, name = 'the database URL (DATABASE_URL)'): Pool {
  const unusable = new PushpopError(
    'SETTING',
    `${name} cannot be read. Write it like ${EXAMPLE}, with special characters in the password percent-encoded.`,
  );
  if (/^mongodb(\+srv)?:/.test(url))
    throw new PushpopError(
      'SETTING',
      `${name} is MongoDB's, and this needs Postgres. In a program of your own, the connect of "pushpop/mongodb" runs tasks and schedules on MongoDB.`,
    );
  if (!/^postgres(ql)?:\/\//.test(url)) throw unusable;
  const { url: address, query: inUrl } = forDriver(url, typeof options.ssl === 'object');
  const settings: PoolOptions = {
    // Unnamed statements work through every pooler.
    prepare: false,
    connect_timeout: 10,
    idle_timeout: 60,
    // Asked as each connection opens. One that has reached a standby is soon replaced, in case the writer is back.
    max_lifetime: () => (pool.parameters.in_hot_standby === 'on' ? 1 : 1800 * (1 + Math.random())),
    onnotice: () => {},
    connection: { application_name: 'pushpop' },
    // As psql does. The driver's own default is never to try TLS, which many hosts insist on.
    ...(!choosesTls(inUrl) && { ssl: 'prefer' as const }),
    ...options,
  };
  let pool: Pool;
  try {
    pool = postgres(address, Object.fromEntries(Object.entries(settings).filter(([name]) => !inUrl.has(name))));
    const password: unknown = pool.options.pass;
    // A stock password, such as "postgres", is a common word and no secret.
    if (typeof password === 'string' && !['postgres', 'password', pool.options.user].includes(password))
      keepSecret(password);
    return pool;
  } catch (error) {
    if (error instanceof TypeError || error instanceof URIError) throw unusable;
    throw new PushpopError('SETTING', `${name} cannot be used: ${reasonOf(error)}`);
  }
}

/** Calls `report` with the server's words, at most once a minute, when it refuses `pool`'s user another connection. */
export function onConnectionLimit(pool: Pool, report: (reason: string) => void): () => void {
  let quietUntil = 0;
  // The driver tries such a connection again in silence, and says so only here.
  const onError = (event: unknown): void => {
    const { error, database, user } = event as Record<string, unknown>;
    const full = codeOf(error) === '53300' || /max_client_conn/.test(String(error));
    if (!full || database !== pool.options.database || user !== pool.options.user || performance.now() < quietUntil)
      return;
    quietUntil = performance.now() + 60_000;
    report(reasonOf(error));
  };
  subscribe('tracing:postgres:connect:error', onError);
  return () => unsubscribe('tracing:postgres:connect:error', onError);
}

const verifying = new Map<string, object>();

/** The options that make a pool check its server against the authorities in `pem`. `name` is for the error. */
export function trusting(pem: unknown, url: string, name: string): PoolOptions {
  if (typeof pem !== 'string' || !pem.includes('-----BEGIN CERTIFICATE-----')) {
    throw new PushpopError(
      'SETTING',
      `${name} must be the text of a PEM file, which begins -----BEGIN CERTIFICATE-----.`,
    );
  }
  const anyName = tlsWithCa(url) === 'verify-ca';
  // The same object each time, so that the driver parses the authorities once.
  const ssl = verifying.get(anyName + pem) ?? {
    // A variable often has its line breaks written out.
    ca: pem.replaceAll('\\n', '\n'),
    ...(anyName ? { checkServerIdentity: () => undefined } : {}),
  };
  verifying.set(anyName + pem, ssl);
  return { ssl };
}

/** The pools of one client. They are apart, so that users' slow queries and long transactions cannot hold up a worker. */
export interface Pools {
  own: Pool;
  users: Pool;
  /** Whether `own` is to prepare statements only where it finds no pooler. */
  detectPooler?: boolean;
  /** Opens a pool of one more connection. Missing when both are the user's own pool, which closing then leaves open. */
  openDedicated?: () => Pool;
}

export function openPools(url: string, connections: number, options: PoolOptions = {}): Pools {
  const own = Math.max(1, Math.min(4, Math.floor(connections / 3)));
  const users = Math.max(1, connections - own - 1);
  const dedicated = {
    max: 1,
    query_timeout: 5,
    cancel_timeout: 1,
    connect_timeout: 5,
    target_session_attrs: 'primary',
  } as const;
  return {
    // Without a time-out, a network that goes silent would hang a worker for ever.
    own: openPool(url, { max: own, query_timeout: 60, prepare: true, ...options }),
    // With only one connection, a handler that holds it in a transaction and queries beside that would wait for ever.
    users: openPool(url, { max: users, queue_timeout: users === 1 ? 60 : 0, ...options }),
    detectPooler: !/[?&]prepare=/.test(url),
    openDedicated: () => openPool(url, { ...options, ...dedicated }),
  };
}

/** Explains why the first connection failed. */
export function unreachable(pool: Pool, error: unknown): PushpopError {
  const { host, port, database } = pool.options;
  const remedy =
    connectionRemedy(error, 'DATABASE_URL') ?? 'Check that the server is running and that DATABASE_URL points to it.';
  return new PushpopError(
    'DATABASE',
    `cannot connect to Postgres at ${host}:${port}/${database}: ${reasonOf(error)}. ${remedy}`,
  );
}
