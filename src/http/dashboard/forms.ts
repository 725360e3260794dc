// What makes a form safe to send twice: a token, which the operator spends together with the form's action.
import { randomUUID } from 'node:crypto';
import { html } from 'hono/html';
import { MAX_BYTES } from '../../message/payload.js';
import type { AdminContext } from '../admin/context.js';
import { readFields } from '../body.js';

/** The largest input can be three times as long once a form has encoded it. */
const LONGEST_FORM = 4 * MAX_BYTES;

export async function readForm(c: AdminContext): Promise<void> {
  c.set('fields', await readFields(c.req.raw, LONGEST_FORM));
}

export const field = (c: AdminContext, name: string): string => c.var.fields?.get(name) ?? '';

export function formToken(c: AdminContext): string | undefined {
  const token = field(c, 'once');
  return /^[\w-]{1,64}$/.test(token) ? `form ${token}` : undefined;
}

/** A form that is shown again keeps its token, since the first sending may have worked after all. */
export const tokenField = (c: AdminContext): ReturnType<typeof html> =>
  html`<input type="hidden" name="once" value="${field(c, 'once') || randomUUID()}">`;
