import { task } from 'pushpop';
import { jobAs } from '../../../crossings/forms.js';

export const KINDS = ['task', 'chain', 'function'];

/** Pays in a transaction of `app`, by pushing its attempt to "paid". `hooks` are called on the way. */
export function payer(kind, app, hooks = {}) {
  const pay = async (ctx) => {
    await hooks.before?.(ctx);
    const paying = app.transact(async (tx) => {
      await ctx.queue.push('paid', ctx.attempt, { tx });
      await ctx.commitWith(tx, { attempt: ctx.attempt, odd: '\0"\\ é' }).catch((error) => {
        hooks.refused?.(error);
        throw error;
      });
      await hooks.inside?.(ctx);
    });
    if (
      await paying.then(
        () => false,
        (error) => hooks.swallow?.(ctx) || Promise.reject(error),
      )
    )
      return 'swallowed';
    await hooks.after?.(ctx);
    return 'not the result';
  };
  const options = { retry: { attempts: 5, interval: 1 } };
  return kind === 'task' ? task('payer', (_, ctx) => pay(ctx), options) : jobAs(kind, 'payer', { pay }, options);
}
