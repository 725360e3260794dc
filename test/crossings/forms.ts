// The same steps as a chain and as a function.
import { job } from 'pushpop';

export const FORMS = ['chain', 'function'];

/** `steps` has each one's plugin, or its work, which is given the context. The run's result is the last response. */
export function jobAs(form, name, steps, options = {}) {
  const made = job(name, { retry: { attempts: 1 }, ...options });
  if (form === 'chain') {
    for (const [key, work] of Object.entries(steps)) made.step(key, work.stepName ? work : (_, __, ctx) => work(ctx));
    return made;
  }
  return made.run(async (_, step) => {
    let response: unknown;
    for (const [key, work] of Object.entries(steps)) response = await step(key, work);
    return response;
  });
}
