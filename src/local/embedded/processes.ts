import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** What tells a process from a later one that was given the same pid. */
export interface ProcessFacts {
  started: string;
  command: string;
}

/** Describes a live process. One that has ended gives `undefined`, even if no parent has reaped it. */
export function inspectProcess(pid: number): ProcessFacts | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  return process.platform === 'linux' ? fromProc(pid) : fromTool(pid);
}

function fromProc(pid: number): ProcessFacts | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (fields[0] === 'Z' || fields[0] === 'X') return undefined;
    return { started: fields[19] ?? '', command: readFileSync(`/proc/${pid}/cmdline`, 'utf8') };
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ESRCH') return undefined;
    throw error;
  }
}

function fromTool(pid: number): ProcessFacts | undefined {
  const script = `Get-CimInstance Win32_Process -Filter 'ProcessId=${pid}' | % { 'S'; $_.CreationDate.ToFileTimeUtc(); $_.CommandLine }`;
  const { stdout, error } =
    process.platform === 'win32'
      ? spawnSync('powershell.exe', ['-NoProfile', '-Command', script], { encoding: 'utf8', windowsHide: true })
      : spawnSync('/bin/ps', ['-ww', '-o', 'stat=', '-o', 'lstart=', '-o', 'command=', '-p', String(pid)], {
          encoding: 'utf8',
          env: { LC_ALL: 'C', TZ: 'UTC' },
        });
  if (error) throw error;
  const [, state, started, command = ''] = /^\s*(\S+)\s+(\d+|\w+ \w+ +\d+ [\d:]+ \d+)\s*(.*)/s.exec(stdout) ?? [];
  return started === undefined || state?.startsWith('Z') ? undefined : { started: started.replace(/\W/g, ''), command };
}
