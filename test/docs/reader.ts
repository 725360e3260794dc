// Does to a folder what a reader of a page would: saves its files, types its commands and looks at what they print.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect } from 'vitest';
import { run, userEnvironment } from '../package/install.js';

/** Matches these lines, whole and one after another. `…` is any text in a line, or alone, any number of lines. */
function pattern(text: string): RegExp {
  const literal = (part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const line = (each) => (each === '…' ? '(?:.*\\n)*?' : `${each.split('…').map(literal).join('.*')} *\\n`);
  return new RegExp(`^${text.trimEnd().split('\n').map(line).join('')}`, 'm');
}

function patched(text: string, diff: string): string {
  const lines = diff.trimEnd().split('\n');
  const without = (sign) => lines.flatMap((line) => (line[0] === sign ? [] : `${line.slice(1)}\n`)).join('');
  const parts = text.split(without('+'));
  expect(parts, `this change must fit in exactly one place:\n${diff}`).toHaveLength(2);
  return parts.join(without('-'));
}

export class Reader {
  /** What each terminal has printed, and how much of that has been read. The first terminal has no name. */
  private terminals: Record<string, { output: string; read: number }> = {};
  private stops: (() => Promise<unknown>)[] = [];
  /** Changes to a file are saved together, when the reader next does something else. */
  private unsaved = new Map<string, string>();

  constructor(
    public cwd: string,
    private env: Record<string, string>,
  ) {}

  /** Follows one fenced block. docs/contributing.md lists the fences. */
  async follow(info: string, code: string): Promise<void> {
    const [language, name = ''] = info.split(' ');
    const file = join(this.cwd, name);
    if (language === 'diff') {
      this.unsaved.set(file, patched(this.unsaved.get(file) ?? readFileSync(file, 'utf8'), code));
      return;
    }
    for (const [path, text] of this.unsaved) writeFileSync(path, text);
    this.unsaved.clear();

    if (name.includes('.')) writeFileSync(file, code);
    else if (language === 'sh') await (name ? this.leaveRunning(name, code) : this.type(code));
    else if (language === 'text') await this.see(name, code);
    else throw new Error(`a reader would not know what to do with a "${info}" block.`);
  }

  printed(terminal: string): string {
    return stripVTControlCharacters(this.terminals[terminal].output);
  }

  /** Presses Ctrl-C in every terminal that is running. */
  async stop(): Promise<void> {
    await Promise.all(this.stops.splice(0).map((stop) => stop()));
  }

  private async type(commands: string): Promise<void> {
    const printed = await run(this.cwd, 'bash', ['-ec', `${commands}printf '\\0%s' "$PWD"`], this.env);
    const [output, cwd] = printed.split('\0');
    this.terminals[''] = { output, read: 0 };
    this.cwd = cwd;
  }

  private leaveRunning(name: string, commands: string): void {
    const env = { ...userEnvironment(), ...this.env };
    const shell = spawn('bash', ['-ec', commands], { cwd: this.cwd, env, detached: true });
    const closed = once(shell, 'close');
    this.terminals[name] = { output: '', read: 0 };
    for (const stream of [shell.stdout, shell.stderr])
      stream.setEncoding('utf8').on('data', (text) => (this.terminals[name].output += text));
    this.stops.push(() => {
      if (shell.exitCode === null && shell.signalCode === null) process.kill(-shell.pid, 'SIGINT');
      return closed;
    });
  }

  private async see(name: string, text: string): Promise<void> {
    const unread = () => this.printed(name).slice(this.terminals[name].read);
    // The first terminal's commands have ended, so there is nothing to wait for.
    if (name) await expect.poll(unread).toMatch(pattern(text));
    else expect(unread()).toMatch(pattern(text));
    const { index, 0: seen } = pattern(text).exec(unread());
    this.terminals[name].read += index + seen.length;
  }
}
