import { type ChildProcess, spawn } from 'node:child_process';
import { HAS_PROCESS_GROUPS, Reaper } from '../../../emulator/host/reaper.ts';
import { UserError } from '../../../terminal/user-error.ts';

/** Long enough for a login in a browser. */
const ANSWER_MS = 120_000;
const KEPT_CHARACTERS = 2000;

/** Runs the user's own kubectl for one context. No process of it outlives this one, however that ends. */
export class Kubectl {
  readonly context: string;
  readonly #reaper = new Reaper();
  readonly #running = new Map<ChildProcess, Promise<unknown>>();
  #closed = false;

  constructor(context: string) {
    this.context = context;
  }

  /** What a command prints. */
  output(args: string[]): Promise<string> {
    return this.#run(args, undefined, () => {});
  }

  /**
   * For a command that serves until it is stopped. The function returned starts it unless it is running, and resolves
   * with the first group of `ready` in its output. kubectl gives up a tunnel whenever the far end goes away.
   */
  keepRunning(args: () => string[], ready: RegExp): () => Promise<string> {
    let current: Promise<string> | undefined;
    return () =>
      (current ??= this.#run(args(), ready, () => {
        current = undefined;
      }));
  }

  /** A tunnel from loopback to a Service's port 80, as `keepRunning` gives it. It resolves with the local port. */
  forward(namespace: string, service: string): () => Promise<string> {
    return this.keepRunning(
      () => ['port-forward', `--namespace=${namespace}`, `service/${service}`, '--address=127.0.0.1', ':80'],
      /Forwarding from 127\.0\.0\.1:(\d+) /,
    );
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const child of this.#running.keys()) child.kill('SIGKILL');
    await Promise.all(this.#running.values());
    await this.#reaper.close();
  }

  #run(args: string[], ready: RegExp | undefined, onEnd: () => void): Promise<string> {
    const { promise, resolve, reject } = Promise.withResolvers<string>();
    const fail = (cause: string): void => reject(new UserError(`kubectl ${args[0]} failed: ${cause}`));
    if (this.#closed) return Promise.reject(new UserError('pcache is stopping.'));
    // Out of Ctrl-C's reach, since the Services are handed back through it afterwards.
    const child = spawn('kubectl', [...args, `--context=${this.context}`], {
      detached: HAS_PROCESS_GROUPS,
      stdio: ['ignore', 'pipe', 'pipe'],
      windowsHide: true,
    });
    const { pid } = child;
    if (pid) this.#reaper.watch(pid);
    const timer = setTimeout(() => {
      fail('it did not answer in time');
      child.kill('SIGKILL');
    }, ANSWER_MS);
    let [stdout, stderr, serving] = ['', '', false];
    child.stdout.setEncoding('utf8').on('data', (text: string) => {
      if (serving) return;
      stdout += text;
      const found = ready?.exec(stdout)?.[1];
      if (!found) return;
      serving = true;
      clearTimeout(timer);
      resolve(found);
    });
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr = (stderr + text).slice(-KEPT_CHARACTERS);
    });
    child.on('error', ({ code }: NodeJS.ErrnoException) =>
      reject(new UserError(`kubectl cannot be run (${code}). Install it, and put it on PATH.`)),
    );
    child.on('exit', () => pid && this.#reaper.reap(pid));
    const ended = new Promise<number | null>((closed) => child.on('close', closed)).then((code) => {
      clearTimeout(timer);
      this.#running.delete(child);
      onEnd();
      if (code === 0 && !ready) resolve(stdout);
      else fail(stderr.trim() || `it ended with code ${code}`);
    });
    this.#running.set(child, ended);
    return promise;
  }
}
