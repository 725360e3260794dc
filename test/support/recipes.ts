import { vi } from 'vitest';
import { codeBlocks, importExample } from './docs.js';
import { startLoopback } from './loopback.js';

/** Imports the recipe, as docs/recipes.md has it, whose code holds `text`. By default that is a job's name. */
export async function recipe(name, text = `('${name}`) {
  const { code } = codeBlocks().find((block) => block.page === 'docs/recipes.md' && block.code.includes(text));
  return importExample(code);
}

/** Starts a loopback server, puts its address in `variable`, and returns the requests that it gets. */
export async function serve(variable, answer) {
  const server = await startLoopback(answer);
  vi.stubEnv(variable, server.url);
  return server.requests;
}
