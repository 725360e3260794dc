import type { Command } from 'commander';
import { invalid, PushpopError } from '../core/errors.js';
import { count, oneLine, show } from '../core/text.js';
import type { MessageOptions } from '../message/outgoing.js';
import { parsePayload, readPayloads } from './payloads.js';
import { operatorCommand, print, type TargetFlags, withApi } from './target.js';

type Flags = TargetFlags & MessageOptions & { from?: string };

/** This is no error, since a worker in another project may take the topic. */
function warnUnhandled(topic: string, handled: string[]): void {
  const names = handled.slice(0, 10).map((name) => show(name));
  if (handled.length > names.length) names.push('and more');
  const advice = names.length > 0 ? `Check the name: they handle ${names.join(', ')}.` : 'Check the folder, or --file.';
  console.error(
    oneLine(
      `pushpop: warning: no job file handles ${show(topic)}, so its messages wait for a worker that does. ${advice}`,
    ),
  );
}

async function run(topic: string, argument: string | undefined, flags: Flags): Promise<void> {
  const { from, delay, at, priority, key, replace, group, debounce, tenant } = flags;
  if (argument !== undefined && from !== undefined) throw invalid('give a payload or --from, not both.');
  const payloads =
    argument === undefined || argument === '-' ? await readPayloads(from) : [parsePayload(argument, 'the payload')];
  if (key !== undefined && payloads.length > 1)
    throw invalid('with --key, only one of the messages would be kept. Push them one by one.');
  const options = { delay, at, priority, key, replace, group, debounce, tenant };
  (await import('../message/outgoing.js')).prepare(topic, null, options);

  const status = (text: string): void => void (process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`));
  const items = payloads.map(({ value }) => ({ payload: value, ...options }));
  const progress = (sent: number): void =>
    status(`${sent.toLocaleString('en-US')} of ${count(items.length, 'message')}`);
  const { ids, handled } = await withApi(flags, async (api) => ({
    ids: await api.push(topic, items, progress),
    handled: await api.handled(),
  }))
    .catch((error: unknown) => {
      if (error instanceof PushpopError) {
        error.message = error.message.replace(
          /^message (\d+)(.*)/s,
          (_, n, cause) => `${payloads[n - 1]?.where}${cause} (nothing was pushed)`,
        );
      }
      throw error;
    })
    .finally(() => status(''));
  print(flags, { ids }, () =>
    oneLine(`Pushed ${ids.length === 1 ? `message ${ids[0]}` : count(ids.length, 'message')} to ${show(topic)}.`),
  );
  if (handled && !handled.includes(topic)) warnUnhandled(topic, handled);
}

export function push(program: Command): void {
  operatorCommand(
    program,
    'push <topic> [payload]',
    'push JSON from an argument, standard input or a JSON Lines file',
    [`push resize '{"file":"cat.png"}' --delay 5m`, 'push resize --from files.jsonl', 'push resize < files.jsonl'],
  )
    .option('--from <path>', 'a JSON Lines file: one payload on each line')
    .option('--delay <duration>', 'how long until it is ready')
    .option('--at <time>', 'when it is ready, like 2030-01-31T09:00:00Z')
    .option('--priority <number>', 'higher goes first', Number)
    .option('--key <key>', 'a second push with this key gives the first id')
    .option('--replace', "with --key: give the key's message this payload and time, or make a new one")
    .option('--debounce <duration>', 'with --key: run once, when pushes have stopped for this long')
    .option('--group <group>', 'messages of one group run one at a time')
    .option('--tenant <tenant>', 'whose message it is: tenants take turns')
    .action(run);
}
