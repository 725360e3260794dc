// Who may use the routes under /_pushpop.
import { createHmac, randomUUID } from 'node:crypto';
import { getCookie, setCookie } from 'hono/cookie';
import { DAY, SECOND } from '../../core/duration.js';
import { isLoopback } from '../../core/loopback.js';
import { same } from '../../core/same.js';
import { isSpent, spend } from '../../postgres/client/once.js';
import type { Access } from '../host.js';
import { Refusal } from '../refusal.js';
import type { AdminContext } from './context.js';

const COOKIE = 'pushpop_session';
const SESSION = 14 * DAY;

/** A page of another site can make a browser send a request here, but cannot hide that it did. */
export function checkSameSite(c: AdminContext): void {
  // The browser knows best: a CDN in front may hide the address that the page came from.
  if (c.req.header('sec-fetch-site') === 'same-origin') return;
  const origin = c.req.header('origin');
  const hosts = [c.req.url, c.var.publicUrl].map((url) => new URL(url).host);
  const foreignOrigin = origin !== undefined && !(URL.canParse(origin) && hosts.includes(new URL(origin).host));
  const foreignSite = /^(cross|same)-site$/.test(c.req.header('sec-fetch-site') ?? '');
  // A link from an alert must still open.
  const followingLink = c.req.method === 'GET' && c.req.header('sec-fetch-mode') === 'navigate';
  if (foreignOrigin || (foreignSite && !followingLink))
    throw new Refusal(403, 'requests from other sites are refused.');
}

/** With no token, the request must be from this machine: not through a tunnel, nor to another site's name that leads here. */
export function checkLocal(c: AdminContext, { loopback }: Access): void {
  const relayed = Object.keys(c.req.header()).some((name) => /^(x-forwarded-|forwarded$|x-real-ip$|via$)/.test(name));
  if (loopback && !relayed && isLoopback(new URL(c.req.url).hostname)) return;
  throw new Refusal(403, 'set PUSHPOP_TOKEN to use this from anywhere but the machine that it runs on.');
}

// The cookie holds no token, and changing the token ends every session. `session` is when it expires, and an id.
function sealed(token: string, session: string): string {
  return `${session}.${createHmac('sha256', token).update(`session ${session}`).digest('base64url')}`;
}

const sessionOf = (c: AdminContext): string => (getCookie(c, COOKIE) ?? '').replace(/\..*/, '');

/** What shows that the request comes from a holder of `token`, if anything does. */
export function credentialOf(c: AdminContext, token: string): 'bearer' | 'cookie' | false {
  const bearer = /^Bearer +(.+)$/i.exec(c.req.header('authorization') ?? '')?.[1];
  if (bearer !== undefined) return same(bearer.trim(), token) && 'bearer';
  const session = sessionOf(c);
  return Number.parseInt(session, 10) > Date.now() && same(getCookie(c, COOKIE), sealed(token, session)) && 'cookie';
}

export async function hasEnded(c: AdminContext): Promise<boolean> {
  return isSpent((await c.var.operator()).queue.db, `session ${sessionOf(c)}`);
}

function setSession(c: AdminContext, value: string, ms: number): void {
  setCookie(c, COOKIE, value, {
    path: c.var.base,
    httpOnly: true,
    sameSite: 'Lax',
    secure: c.var.publicUrl.startsWith('https:'),
    maxAge: ms / SECOND,
  });
}

export function startSession(c: AdminContext, token: string): void {
  setSession(c, sealed(token, `${Date.now() + SESSION}-${randomUUID()}`), SESSION);
}

/** The database remembers that it has ended, so a copy of the cookie is no use either. */
export async function endSession(c: AdminContext): Promise<void> {
  const session = sessionOf(c);
  if (/^\d+(-[\da-f-]{36})?$/.test(session))
    await spend((await c.var.operator()).queue.db, `session ${session}`, SESSION);
  setSession(c, '', 0);
}
