import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { root } from '../../support/process.js';
import { scratchFolder } from '../../support/scratch.js';

const PROGRAM = `
import { job, type MessageInfo, type Plugin, type Queue, task, type WaitResult } from 'pushpop';
import type { Sandbox } from 'pushpop/testing';
import { call, sleep, waitFor } from 'pushpop/steps';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(same: Same<A, B>): void };

const price = task('price', async (sku: string) => ({ cents: sku.length, at: new Date() }));
const inner = job<number>('inner').run(async (n, step) => step('text', () => String(n)));

job<{ sku: string }>('outer').run(async (order, step, ctx) => {
  typeOf(order).is<{ sku: string }>(true);
  typeOf(await step('date', async () => new Date())).is<Date>(true);
  typeOf(await step('attempt', (ctx) => ctx.attempt, { timeout: '1s' })).is<number>(true);
  typeOf(await step(sleep('1h'))).is<undefined>(true);
  typeOf((await step('named', waitFor('go'))).timedOut).is<boolean>(true);
  typeOf(await step(call(price, order.sku))).is<{ cents: number; at: string }>(true);
  typeOf(await step('named', call(inner, 1))).is<string>(true);
  // @ts-expect-error the payload is of another type
  await step(call(price, 1));
  // @ts-expect-error the payload is missing
  await step(call(price));
  // @ts-expect-error a function of one's own needs a name
  await step(() => 1);
  // @ts-expect-error a transaction belongs to a step
  ctx.transaction();
});

job<string>('chain')
  .step(call(price, (sku) => sku.trim()))
  .step((response) => typeOf(response.cents).is<number>(true));

interface Order { id: string }
type Paid = { cents: number };
const paid = job<Order>('paid')
  .step('plain', waitFor<Paid>('go'))
  .step('timed', waitFor<Paid>({ signal: 'go', timeout: '1h' }))
  .step('own', waitFor<Paid>((_, __, ctx) => ctx.id))
  .step('order', () => ({ id: '1' }))
  .step('annotated', waitFor<Paid>((order: Order) => order.id))
  .step('direct', (_, __, ctx) => ctx.waitFor<Paid>('go'))
  .step('last', (_, { plain, timed, own, annotated, direct }) => {
    typeOf([plain, timed, own, annotated, direct][0]!).is<WaitResult<Paid>>(true);
    return new Date();
  });
job('in a function').run(async (_, step) => typeOf((await step(waitFor<Paid>('go'))).payload).is<Paid | undefined>(true));

declare const queue: Queue;
declare const box: Sandbox;
typeOf((await queue.wait<typeof price>('1')).result).is<{ cents: number; at: string } | null>(true);
const run = await box.run<typeof paid>(paid, { id: '1' });
typeOf([run.result, run.responses.last] as const).is<readonly [string | null, Date | undefined]>(true);
// @ts-expect-error the input is of another type
box.run<typeof paid>(paid, 1);

// As they were written for 0.2.
job<Order>('inferred').step(waitFor((order) => order.id)).step((wait) => typeOf(wait.payload).is<unknown>(true));
job<Order>('one').step(waitFor<Order>((order) => order.id));
job<Order>('two').step(waitFor<Order, Record<never, never>>((order) => order.id));
waitFor((_, responses) => String(responses.anything));
waitFor satisfies Plugin<'waitFor', string, WaitResult>;
typeOf(await queue.wait('1')).is<MessageInfo>(true);
const { result, responses } = await box.run(paid, { id: '1' });
typeOf([result, responses.last] as const).is<readonly [unknown, unknown]>(true);
await box.run<string>(price, 'sku');
`;

test("types follow each step with no annotation, and call has its target's result", () => {
  const folder = scratchFolder('function-types');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'program.ts'), PROGRAM);
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({ extends: join(root, 'tsconfig.json'), include: ['*.ts'] }),
  );
  const { stdout, status } = spawnSync(join(root, 'node_modules/.bin/tsc'), ['-p', folder], { encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});
