import { type ChildProcess, spawn } from 'node:child_process';
import { Agent } from 'node:http';
import { constants } from 'node:os';
import { createInterface } from 'node:readline';
import { LOOPBACK } from './ports.ts';
import { HAS_PROCESS_GROUPS, type Reaper } from './reaper.ts';

/** All that a function inherits. Anything else in the environment may be a secret. */
const INHERITED = ['PATH', 'HOME', 'USER', 'LANG', 'LC_ALL', 'TZ', 'TMPDIR', 'TEMP', 'TMP', 'SystemRoot', 'PATHEXT'];
/** Kubernetes keeps this much of the log as a failed container's message. */
const TAIL_CHARS = 2048;
/** Shorter than servers' keep-alive timeouts, so a connection is never reused just as the function closes it. */
const IDLE_CONNECTION_MS = 1000;
/** A grandchild that left the process group can hold the output pipes open for ever. */
const LAST_OUTPUT_MS = 200;

export interface Exit {
  exitCode: number;
  reason: 'Completed' | 'Error' | 'OOMKilled' | 'StartError';
  message: string;
}

export interface ContainerOptions {
  command: readonly string[];
  env: Record<string, string>;
  folder: string;
  port: number;
  reaper: Reaper;
  log: ((line: string) => void) | undefined;
}

/** One run of a function's command, in a process group that ends with it. */
export class Container {
  readonly port: number;
  readonly agent = new Agent({ keepAlive: true, timeout: IDLE_CONNECTION_MS, maxFreeSockets: 1000 });
  readonly exited: Promise<Exit>;
  #child: ChildProcess | undefined;
  #alive = true;
  #killedAs: Exit['reason'] | undefined;

  constructor(options: ContainerOptions) {
    this.port = options.port;
    this.exited = this.#run(options).catch((error: Error) => {
      this.#alive = false;
      return startError(error);
    });
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get alive(): boolean {
    return this.#alive;
  }

  terminate(): void {
    if (this.pid !== undefined) this.#child?.kill('SIGTERM');
  }

  kill(reason: Exit['reason'] = 'Error'): void {
    this.#alive = false;
    this.#killedAs ??= reason;
    if (this.pid !== undefined) this.#child?.kill('SIGKILL');
  }

  #run({ command: [program = '', ...args], env, folder, port, reaper, log }: ContainerOptions): Promise<Exit> {
    return new Promise((resolve, reject) => {
      const inherited = Object.fromEntries(INHERITED.map((name) => [name, process.env[name]]));
      const child = spawn(program === 'node' ? process.execPath : program, args, {
        cwd: folder,
        env: { ...inherited, HOST: LOOPBACK, ...env, PORT: String(port) },
        detached: HAS_PROCESS_GROUPS,
        stdio: ['ignore', log ? 'pipe' : 'ignore', 'pipe'],
      });
      this.#child = child;
      child.on('error', reject);
      const { pid } = child;
      if (pid === undefined) return;
      reaper.watch(pid);

      let tail = '';
      child.stderr?.setEncoding('utf8').on('data', (text: string) => {
        tail = (tail + text).slice(-TAIL_CHARS);
      });
      for (const input of [child.stdout, child.stderr]) if (input && log) createInterface({ input }).on('line', log);

      child.once('exit', (code, signal) => {
        this.#alive = false;
        reaper.reap(pid);
        const timer = setTimeout(() => {
          child.stdout?.destroy();
          child.stderr?.destroy();
        }, LAST_OUTPUT_MS);
        child.once('close', () => {
          clearTimeout(timer);
          const exitCode = code ?? 128 + (signal ? constants.signals[signal] : 0);
          resolve({ exitCode, reason: this.#killedAs ?? (exitCode === 0 ? 'Completed' : 'Error'), message: tail });
        });
      });
    });
  }
}

/** As a container runtime reports a command that it could not run. */
export function startError(error: Error): Exit {
  return { exitCode: 128, reason: 'StartError', message: `unable to start container process: ${error.message}` };
}
