import { type ChildProcess, spawn } from 'node:child_process';

/** Windows has no process groups, so there only the child itself is reached. */
export const HAS_PROCESS_GROUPS = process.platform !== 'win32';

// Given as text so that it needs no file of its own when the package is bundled.
const PROGRAM = `
  process.title = 'pcache-reaper';
  const targets = new Set();
  require('node:readline').createInterface({ input: process.stdin })
    .on('line', (line) => {
      const [verb, target] = line.split(' ');
      targets[verb](Number(target));
    })
    .on('close', () => {
      for (const target of targets) try { process.kill(target, 'SIGKILL'); } catch {}
    });
`;

/**
 * Kills children that outlive this process. No handler runs on SIGKILL, so a separate process does it: it is told
 * of each child through a pipe, and acts when the pipe closes.
 */
export class Reaper {
  #watcher: ChildProcess | undefined;
  #ended: Promise<unknown> = Promise.resolve();

  watch(pid: number): void {
    this.#watcher ??= this.#start();
    this.#watcher.stdin?.write(`add ${targetOf(pid)}\n`);
  }

  /** Kills whatever is left of a child that has exited, and forgets it, since its id may be used again. */
  reap(pid: number): void {
    if (HAS_PROCESS_GROUPS) killGroup(pid);
    this.#watcher?.stdin?.write(`delete ${targetOf(pid)}\n`);
  }

  async close(): Promise<void> {
    this.#watcher?.stdin?.end();
    this.#watcher = undefined;
    await this.#ended;
  }

  #start(): ChildProcess {
    // Detached, or Ctrl-C would end it together with this process.
    const watcher = spawn(process.execPath, ['-e', PROGRAM], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
      windowsHide: true,
    });
    // Without the watcher, an orderly close still ends every child.
    watcher.stdin?.on('error', () => {});
    this.#ended = new Promise((resolve) => watcher.on('exit', resolve).on('error', resolve));
    return watcher;
  }
}

function targetOf(pid: number): number {
  return HAS_PROCESS_GROUPS ? -pid : pid;
}

function killGroup(pid: number): void {
  try {
    process.kill(-pid, 'SIGKILL');
  } catch {
    // The group is already empty.
  }
}
