import { type Browser, chromium } from 'playwright-core';
import { findProgram } from './programs.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

const executablePath = process.env.CHROMIUM_PATH || findProgram(NAMES);

/** Whether the browser tests run. They always do in CI, so that a missing browser fails there. */
export const withBrowser = Boolean(executablePath || process.env.CI);

/** Starts the Chromium at `CHROMIUM_PATH`, or else the one on `PATH`, headless. The caller closes it. */
export function launchChromium(): Promise<Browser> {
  if (!executablePath) throw new Error('Chromium is not on PATH. Install it, or set CHROMIUM_PATH.');
  return chromium.launch({ executablePath, args: QUIET });
}
