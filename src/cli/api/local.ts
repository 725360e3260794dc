import { existsSync } from 'node:fs';
import { PushpopError } from '../../core/errors.js';
import { oneLine } from '../../core/text.js';
import { type Project, projectOf } from '../../host/project.js';
import { Operator } from '../../http/admin/operator.js';
import { createApp } from '../../http/app.js';
import { hasDatabase, withQueue } from '../../local/database.js';
import { loadProject } from '../../local/project.js';
import { recordError } from '../../message/errors.js';
import { aside } from '../aside.js';
import { type Api, calls } from './calls.js';

const BATCH = 5000;

/** A broken job file must not keep an operator from looking, or from retrying. */
async function projectOrNone(file: string): Promise<Project | undefined> {
  try {
    return existsSync(file) ? await aside(() => loadProject(file)) : projectOf([]);
  } catch (error) {
    console.error(oneLine(`pushpop: going on without the job files: ${recordError(error).message}`));
    return undefined;
  }
}

export async function withLocalApi<T>(file: string, action: (api: Api) => Promise<T>): Promise<T> {
  const loaded = await projectOrNone(file);
  const project = loaded ?? projectOf([]);
  if (!hasDatabase())
    console.error(
      oneLine(`pushpop: DATABASE_URL is not set and ${process.cwd()} has no database, so a new one is made there.`),
    );
  return withQueue((queue) => {
    const app = createApp({
      project,
      queue: async () => queue,
      log: queue.log,
      access: { token: undefined, loopback: true },
    });
    const operator = new Operator(queue, project);
    return action({
      ...calls('the local database', (path, init) => app.fetch(new Request(`http://localhost${path}`, init))),
      handled: async () => loaded?.definitions.map(({ topic }) => topic),
      // Not through the API, whose one request could neither be any size nor report its progress.
      push: (topic, items, progress) =>
        queue.sql.begin(async (tx) => {
          const ids: string[][] = [];
          for (let sent = 0; sent < items.length; sent += BATCH) {
            progress(sent);
            const batch = operator.push(topic, items.slice(sent, sent + BATCH), { tx }).catch((error: unknown) => {
              if (error instanceof PushpopError)
                error.message = error.message.replace(/(?<=^message )\d+/, (n) => `${sent + Number(n)}`);
              throw error;
            });
            ids.push(await batch);
          }
          return ids.flat();
        }),
    });
  });
}
