// Keeps the embedded Postgres running for as long as `sst dev` does.
import { openDevDatabase } from 'pushpop/deploy';

await openDevDatabase();
console.log('The embedded Postgres in .pushpop/ is running.');
// Exiting gives up this process's share of the server.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit());
setInterval(() => {}, 2 ** 30);
