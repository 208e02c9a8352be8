import { execFile, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

/** Runs kubectl on the current context, and gives what it printed. */
export function kubectl(words: string, input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile('kubectl', words.split(' '), { maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      error ? reject(new Error(`kubectl ${words}: ${stderr.trim() || error.message}`)) : resolve(stdout),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}

/** A kubectl that listens on loopback, such as `proxy`. It is started when it is needed, and again if it has ended. */
export class KubectlServer {
  readonly #words: string;
  #port: Promise<number> | undefined;
  #kill = (): void => {};

  constructor(words: string) {
    this.#words = words;
  }

  port(): Promise<number> {
    this.#port ??= new Promise((resolve, reject) => {
      const child = spawn('kubectl', this.#words.split(' '), { stdio: ['ignore', 'pipe', 'pipe'] });
      const kill = (): void => void child.kill();
      let lastError = '';
      this.#kill = kill;
      process.once('exit', kill);
      createInterface(child.stderr).on('line', (line) => (lastError = line));
      createInterface(child.stdout).on('line', (line) => {
        const port = /127\.0\.0\.1:(\d+)/.exec(line)?.[1];
        if (port) resolve(Number(port));
      });
      child.on('error', reject).once('close', () => {
        process.off('exit', kill);
        this.#port = undefined;
        reject(new Error(`kubectl ${this.#words}: ${lastError}`));
      });
    });
    return this.#port;
  }

  stop(): void {
    this.#kill();
  }
}
