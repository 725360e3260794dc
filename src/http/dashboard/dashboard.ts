import { Hono } from 'hono/tiny';
import type { AdminContext, AdminEnv } from '../admin/context.js';
import type { Refusal } from '../refusal.js';

export function dashboardRoutes(): Hono<AdminEnv> {
  return new Hono<AdminEnv>();
}

export function signInPage(c: AdminContext, { wrong }: { next?: string; wrong?: boolean }): Response {
  return c.text('sign in', wrong ? 401 : 200);
}

export function errorPage(_: AdminContext, refusal: Refusal): Response {
  return refusal.toResponse();
}
