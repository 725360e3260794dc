// The choice is stacks/config.ts's alone: what one machine has in its environment never creates or drops a database.
import { openDevDatabase, rdsAuthorities } from 'pushpop/deploy';
import { physicalName, production, region } from './names.js';
import { options } from './options.js';
import { secretCommand, secrets } from './secrets.js';

interface Database {
  url: $util.Input<string>;
  ca: $util.Input<string>;
  vpc?: sst.aws.Vpc;
}

async function embedded(): Promise<Database> {
  if (production || 'Database' in $cli.state.version) {
    throw new Error(
      `sst dev would replace the functions of the stage "${$app.stage}" and take away its database. Give it a stage of its own: npx sst dev --stage dev`,
    );
  }
  const { url, close } = await openDevDatabase();
  await close();
  // This program ends once the stack is up, so another keeps the server running.
  new sst.x.DevCommand('Postgres', { dev: { command: 'node stacks/dev-database.mjs' } });
  return { url, ca: '' };
}

function own(): Database {
  const url = secrets.DATABASE_URL;
  if (url && /^postgres(ql)?:\/\//.test(url)) return { url, ca: '' };
  const problem = url ? 'does not start with postgres://' : 'is not set (the one in .env does not count)';
  throw new Error(
    `stacks/config.ts has database: 'own', and the secret DATABASE_URL ${problem}. Set it with: ${secretCommand('set', 'DATABASE_URL')}`,
  );
}

async function rds(): Promise<Database> {
  if (secrets.DATABASE_URL) {
    throw new Error(
      `the secret DATABASE_URL is set, and stacks/config.ts has database: 'rds'. Change that to 'own', or run: ${secretCommand('remove', 'DATABASE_URL')}`,
    );
  }
  if (process.env.DATABASE_URL) console.warn("This machine's DATABASE_URL is not used: stacks/config.ts chooses RDS.");
  const ca = rdsAuthorities(await new Promise((resolve) => region.apply(resolve)));
  const vpc = new sst.aws.Vpc('Network', { nat: 'ec2' });
  const { username, password, host, port, database } = new sst.aws.Postgres('Database', {
    vpc,
    database: 'pushpop',
    instance: options.rdsInstance,
    // It starts at 20 GB, and grows to this when it has to.
    storage: '100 GB',
    transform: {
      parameterGroup: { parameters: [{ name: 'rds.force_ssl', value: '1', applyMethod: 'pending-reboot' }] },
      instance: {
        deletionProtection: production,
        skipFinalSnapshot: !production,
        finalSnapshotIdentifier: production ? physicalName('final') : undefined,
      },
    },
  });
  const url = $interpolate`postgres://${username}:${password.apply(encodeURIComponent)}@${host}:${port}/${database}`;
  return { url, ca, vpc };
}

export const database = await ($dev ? embedded : { own, rds }[options.database])();

/** For a function that pushes. There is none with your own database, or under `sst dev`. */
export const vpc = database.vpc;
